"""Exports, read back by the tools that users will read them with."""

import io
from datetime import UTC, datetime
from importlib import resources

import can
import cantools
import numpy as np
import pytest
from mcap.reader import make_reader

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.valves import ValvePulse
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, run
from flatfleet.hil.recording.exports import export_files
from flatfleet.hil.recording.reader import Recording
from support.console import ODD_NAME, bench_scenario
from support.core import coast, flatfleet, read_csv, table

EPOCH_S = datetime(2024, 1, 20, 17, 30, tzinfo=UTC).timestamp()
NAMES = (ODD_NAME, "=1+1", "../x")


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("exports") / "run.mcap"
    with Run(bench_scenario(NAMES), Options(out=path, bench="can")) as flight:
        flight.advance(10**9)
        flight.send(ODD_NAME, ValvePulse(3, 0.25))
        flight.advance(10 * 10**9)
    return path


@pytest.fixture(scope="module")
def folder(recording):
    done = flatfleet("export", recording, "all", "--out", recording.parent / "all")
    assert (done.returncode, done.stderr) == (0, "")
    return recording.parent / "all"


def test_the_oem_package_reads_each_orbit(recording, folder):
    from oem import OrbitEphemerisMessage

    assert sorted(path.name for path in folder.glob("*.oem")) == [
        "1_1.oem",
        "red_b_1_1.oem",
        "x.oem",
    ]
    (segment,) = OrbitEphemerisMessage.open(folder / "red_b_1_1.oem")
    truth = [row for row in table(recording, "truth") if row["spacecraft"] == ODD_NAME]
    assert segment.metadata["REF_FRAME"] == "GCRF"
    for state, row in zip(segment, truth, strict=True):
        assert state.epoch.unix == pytest.approx(EPOCH_S + row["t_s"], abs=1e-5)
        expected = [row[key] for key in ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")]
        assert 1e3 * np.r_[state.position, state.velocity] == pytest.approx(
            expected, abs=1e-6, rel=0
        )


def test_oem_epochs_count_a_leap_second(tmp_path):
    run(coast(epoch="2016-12-31T23:59:00Z", record={"truth_period_s": 50}), out=tmp_path / "r.mcap")
    (write,) = export_files(Recording(tmp_path / "r.mcap"), "oem", None).values()
    write(text := io.StringIO())
    assert text.getvalue().splitlines()[-1].startswith("2017-01-01T00:00:39.000000 ")
    with pytest.raises(InputError, match="no CAN traffic"):
        export_files(Recording(tmp_path / "r.mcap"), "candump", None)["can.log"](text)


def test_one_oem_file_holds_one_spacecraft_and_says_which(recording):
    done = flatfleet("export", recording, "oem")
    assert done.stdout.count("META_START") == 1
    assert "choose with --spacecraft" in done.stderr
    with pytest.raises(InputError, match="none is called"):
        export_files(Recording(recording), "oem", "sat7")


def test_python_can_reads_the_log_and_cantools_decodes_it(recording, folder):
    with can.LogReader(folder / "can.log") as reader:
        frames = list(reader)
    recorded = table(recording, "CanFrame")
    assert [(f.arbitration_id, f.data.hex(), not f.is_rx) for f in frames] == [
        (row["can_id"], row["data_hex"].lower(), row["sent"]) for row in recorded
    ]
    dbc = resources.files("flatfleet.drivers.protocols.board").joinpath("flatfleet.dbc").read_text()
    database = cantools.database.load_string(dbc)
    decoded = [(f.timestamp, database.decode_message(f.arbitration_id, f.data)) for f in frames]
    pulses = [
        t_s for t_s, signals in decoded if any(v in (0.25, 250_000) for v in signals.values())
    ]
    assert pulses == [pytest.approx(EPOCH_S + 1, abs=0.01)]


def test_every_channel_is_a_csv_and_no_name_is_a_formula(recording, folder):
    with recording.open("rb") as file:
        schemas = {schema.name for schema in make_reader(file).get_summary().schemas.values()}
    tables = {
        "TruthRecord": "truth",
        "CommandRecord": "commands",
        "TickRecord": "ticks",
        "Event": "events",
    }
    assert {path.stem for path in folder.glob("*.csv")} == {
        tables.get(name, name) for name in schemas
    }
    assert [row["spacecraft"] for row in read_csv(folder / "truth.csv")[:2]] == [ODD_NAME, "'=1+1"]
    assert [row["open"] for row in read_csv(folder / "ValveEdge.csv")] == ["1", "0"]


def test_our_reader_agrees_with_the_mcap_library(recording):
    with recording.open("rb") as file:
        found = make_reader(file).iter_messages(log_time_order=False)
        theirs = [(channel.topic, message.sequence, message.data) for _, channel, message in found]
    assert [(r.channel.topic, r.serial, r.data) for r in Recording(recording).records()] == theirs
