"""No command destroys a recording, and none trusts a damaged one."""

import io
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from mcap.reader import make_reader
from mcap.stream_reader import StreamReader

from flatfleet.hil import Flight, InputError, campaign, read_table, replay, run
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.recording.overwriting import refuse_recording, whole_file
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report.run_report import run_report
from support.core import FLATFLEET, coast, flatfleet

SAMPLES = Path(__file__).resolve().parents[1] / "formats"


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("stored") / "run.mcap"
    with Flight("attitude-hold", out=path) as flight:
        for t_s in (1, 2, 3):
            flight.run_to(t_s)
            flight.table("ticks")  # Ends a chunk.
    return path


def flipped(data, place, bit=0):
    return data[:place] + bytes([data[place] ^ 1 << bit]) + data[place + 1 :]


def contents(path):
    source = Recording(path)
    return source.header, list(source.records())


def test_the_mcap_library_agrees_with_the_checksums(recording):
    data = recording.read_bytes()
    records = list(StreamReader(io.BytesIO(data), validate_crcs=True).records)
    (end,) = (record for record in records if type(record).__name__ == "DataEnd")
    assert end.data_section_crc
    assert make_reader(io.BytesIO(data), validate_crcs=True).get_summary().statistics.message_count
    damaged = flipped(data, data.index(b"attitude-hold"))
    with pytest.raises(Exception, match="crc validation failed"):
        list(StreamReader(io.BytesIO(damaged), validate_crcs=True).records)


def test_a_bit_flipped_anywhere_is_noticed(tmp_path):
    run(coast(), out=(path := tmp_path / "small.mcap"))
    data, choose = path.read_bytes(), random.Random(1).randrange
    for place in range(len(data)):
        path.write_bytes(flipped(data, place, choose(8)))
        with pytest.raises(InputError, match=r"damaged|newer"):
            Recording(path).check()


def test_a_cut_anywhere_is_no_damage_nor_are_zeros_after_it(tmp_path):
    run(coast(), out=(path := tmp_path / "small.mcap"))
    data, (_, whole) = path.read_bytes(), contents(path)
    first, last = data.index(b"zstd") - 41, data.index(b"flatfleet.result")
    for place in range(first, len(data)):
        path.write_bytes(data[:place] + bytes(4096 * (place % 2 and place < last)))
        _, records = contents(path)
        assert records == whole[: len(records)]


def test_damage_in_a_cut_recording_never_passes_for_the_cut(recording, tmp_path):
    data, path = recording.read_bytes(), tmp_path / "cut.mcap"
    path.write_bytes(data := data[: data.index(b"flatfleet.result")])
    sound, noticed = contents(path), 0
    starts = [n - 41 for n in range(len(data)) if data.startswith(b"\4\0\0\0zstd", n - 4)]
    assert len(starts) >= 3
    for place in (start + offset for start in starts for offset in range(-20, 60)):
        path.write_bytes(flipped(data, place, place % 8))
        try:
            assert contents(path) == sound
        except InputError:
            noticed += 1
    assert noticed > 40 * len(starts)


@pytest.mark.parametrize("mark", [b"attitude-hold", b"zstd", b"flatfleet.result"])
def test_every_reader_refuses_damage(recording, tmp_path, mark):
    data, path = recording.read_bytes(), tmp_path / "damaged.mcap"
    path.write_bytes(flipped(data, data.index(mark) + 60))
    for read in (
        lambda: read_table(path, "truth"),
        lambda: run_report(Recording(path)),
        lambda: Playback(Recording(path)),
    ):
        with pytest.raises(InputError, match="damaged"):
            read()
    exported, replayed = flatfleet("export", path, "truth"), flatfleet("replay", path)
    assert (exported.returncode, exported.stdout) == (2, "")
    assert replayed.returncode == (2 if mark == b"attitude-hold" else 1)
    assert "damaged" in replayed.stdout + replayed.stderr


def test_what_comes_before_damage_can_be_rescued(recording, tmp_path):
    data, path = recording.read_bytes(), tmp_path / "damaged.mcap"
    path.write_bytes(flipped(data, data.rindex(b"\4\0\0\0zstd") + 40))
    outcome = replay(path)
    assert (outcome.passed, outcome.truncated) == (False, False)
    path.write_bytes(path.read_bytes()[: int(outcome.fault.split("first ")[1].split()[0])])
    assert (replay(path).passed, replay(path).ticks) == (True, outcome.ticks)


def test_damage_in_a_recording_of_the_first_release_is_no_cut(tmp_path):
    data, path = (SAMPLES / "recording-1.mcap").read_bytes(), tmp_path / "old.mcap"
    for offset in (-35, 200):
        path.write_bytes(flipped(data, data.index(b"zstd") + offset))
        assert "damaged" in replay(path).fault


def test_a_replay_that_compared_nothing_fails(recording, tmp_path):
    data, path = recording.read_bytes(), tmp_path / "empty.mcap"
    path.write_bytes(data[: data.index(b"zstd")])
    run(coast(), out=tmp_path / "coast.mcap")
    for outcome in (replay(path), replay(tmp_path / "coast.mcap")):
        assert not outcome.passed
        assert "nothing was compared" in outcome.fault


@pytest.mark.parametrize(
    ("name", "make", "arguments"),
    [
        ("latest", os.symlink, "report {source} --out {out}"),
        ("flight7", os.link, "export {source} truth --out {out}"),
        ("ticks.csv", os.symlink, "export {source} all --out {folder}"),
        ("half.ckpt", shutil.copy, "checkpoint valve-checkout --at 1 --force --out {out}"),
        ("frames.dbc", os.link, "firmware --force --out {out}"),
        ("library.zip", os.symlink, "firmware --force --out {out}"),
        ("Flatfleet/library.properties", os.symlink, "firmware --force --out {folder}"),
        ("edges.csv", os.symlink, "emulate --port {folder}/port --edges {out}"),
    ],
)
def test_no_command_overwrites_a_recording(recording, tmp_path, name, make, arguments):
    kept, out = shutil.copy(recording, tmp_path / "kept"), tmp_path / name
    out.parent.mkdir(exist_ok=True)
    make(kept, out)
    done = flatfleet(*arguments.format(source=recording, out=out, folder=tmp_path).split())
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert kept.read_bytes() == out.read_bytes() == recording.read_bytes()


@pytest.mark.parametrize("name", ["cases.jsonl", "cases.csv", "summary.json", "progress.json"])
def test_a_campaign_overwrites_no_recording(recording, tmp_path, name):
    shutil.copy(recording, tmp_path / name)
    shutil.copy(SAMPLES / "campaign-results-1/campaign.json", tmp_path)
    with pytest.raises(InputError, match="is a recording"):
        campaign("valve-checkout", out=tmp_path)
    assert (tmp_path / name).read_bytes() == recording.read_bytes()


def test_a_cut_or_damaged_recording_is_still_one(recording, tmp_path):
    data, path = recording.read_bytes(), tmp_path / "kept"
    for remains in (data[:3], data[:5000], flipped(data, 2)):
        path.write_bytes(remains)
        with pytest.raises(InputError, match="is a recording"):
            refuse_recording(path)


def test_a_file_that_a_run_is_writing_is_its_alone_under_every_name(tmp_path):
    path = tmp_path / "run.mcap"
    with Flight("valve-checkout", out=path) as flight:
        flight.run_to(1)
        os.link(path, tmp_path / "hard")
        os.symlink(path, tmp_path / "soft")
        for name in (path, tmp_path / "hard", tmp_path / "soft"):
            with pytest.raises(InputError, match="is writing it"):
                run(coast(), out=name, force=True)
            with pytest.raises(InputError, match="is writing it"):
                flight.save(name)
    assert replay(path).passed
    assert run(coast(), out=path, force=True).passed
    assert [contents(p)[0].name for p in (path, tmp_path / "hard")] == ["coast", "valve-checkout"]


def test_of_two_runs_that_were_checked_together_only_the_first_writes(tmp_path):
    first, second = (Flight("valve-checkout", out=tmp_path / "r", force=True) for _ in range(2))
    with first, second:
        first.run_to(1)
        with pytest.raises(InputError, match="is writing it"):
            second.run_to(1)
    assert replay(tmp_path / "r").passed


def test_a_recording_that_appears_while_an_output_is_made_is_kept(tmp_path):
    with pytest.raises(InputError, match="is a recording"), whole_file(tmp_path / "out"):
        run(coast(), out=tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def with_streams(arguments, redirection):
    """Descriptor 3 is a pipe whose reader has gone."""
    reader, writer = os.pipe()
    os.close(reader)
    command = ["sh", "-c", f'exec "$@" 3>&1 {redirection}', "sh", *FLATFLEET, *arguments]
    try:
        return subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    finally:
        os.close(writer)


@pytest.mark.parametrize(
    "arguments",
    ["--help", "run --help", "list", "run valve-checkout --until 1 --no-record --json"],
)
def test_a_closed_or_full_standard_output_is_no_failed_requirement(arguments):
    for redirection in (">&3", ">&- 2>&- <&-"):
        done = with_streams(arguments.split(), redirection)
        assert (done.returncode, done.stderr) == (0, "")
    done = with_streams(arguments.split(), ">/dev/full")
    complaint = "flatfleet: cannot write to standard output: No space left on device\n"
    assert (done.returncode, done.stderr) == (2, complaint)


def test_a_lost_stream_hides_no_failure(recording):
    changed = ["replay", str(recording), "--set=modules.attitude_feedback.damping=0.5"]
    assert with_streams(changed, ">&3").returncode == 1
    assert with_streams(["run", "absent"], "2>/dev/full").returncode == 2
    assert (
        with_streams(["export", str(recording), "truth", "--out=/dev/stdout"], "").returncode == 0
    )
