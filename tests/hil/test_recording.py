import io
import json
import struct

import jsonschema
import pytest
from mcap.data_stream import ReadDataStream
from mcap.reader import make_reader
from mcap.records import Chunk, MessageIndex
from mcap.stream_reader import get_chunk_data_stream

from flatfleet.fsw.messages import Event
from flatfleet.hil import InputError, load_scenario, run
from flatfleet.hil.recording import container
from flatfleet.hil.recording.reader import Recording
from support.core import coast, table


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path = tmp_path_factory.mktemp("recording") / "run.mcap"
    run(load_scenario("attitude-hold"), until_s=700, out=path)
    return path


def test_the_mcap_library_seeks_in_it_and_every_message_fits_its_schema(recording):
    with recording.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        statistics = reader.get_summary().statistics
        assert statistics.chunk_count > 1
        samples = {channel.topic: (s, message) for s, channel, message in reader.iter_messages()}
        fixes = list(reader.iter_messages(["/sat2/input/GnssFix"]))
        assert sum(1 for _ in reader.iter_messages()) == statistics.message_count
        assert [m.name for m in reader.iter_metadata()] == ["flatfleet.header", "flatfleet.result"]
    assert [json.loads(message.data)["t_ns"] for *_, message in fixes] == [
        s * 10**9 for s in range(700)
    ]
    assert {"/sat1/truth/TruthRecord", "/sat3/commands/CommandRecord"} < set(samples)
    for schema, message in samples.values():
        jsonschema.validate(json.loads(message.data), json.loads(schema.data))


def test_message_indexes_point_at_their_messages(recording):
    data = recording.read_bytes()
    for index in make_reader(io.BytesIO(data)).get_summary().chunk_indexes:
        chunk = Chunk.read(ReadDataStream(io.BytesIO(data[index.chunk_start_offset + 9 :])))
        stream, size = get_chunk_data_stream(chunk)
        plain = stream.read(size)
        for channel, place in index.message_index_offsets.items():
            entries = MessageIndex.read(ReadDataStream(io.BytesIO(data[place + 9 :])))
            assert entries.channel_id == channel
            for log_time, offset in entries.records:
                assert struct.unpack_from("<B8xH4xQ", plain, offset) == (5, channel, log_time)


def test_a_chunk_index_too_large_for_memory_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(container, "_SPOOL_BYTES", 1000)
    with (tmp_path / "long.mcap").open("wb") as file:
        mcap = container.McapFile(file, "test")
        channels = {
            ("sat1", "@bench", Event): mcap.add_channel("/e", mcap.add_schema("e", b""), {})
        }
        for t_ns in range(100):
            mcap.add_messages([(t_ns, "sat1", "@bench", Event("info", "e"), t_ns)], channels, 7)
            mcap.write_chunk()
        mcap.finish()
        mcap.close()
    reader = make_reader(io.BytesIO((tmp_path / "long.mcap").read_bytes()), validate_crcs=True)
    assert len(reader.get_summary().chunk_indexes) == 100
    found = [(m.log_time, m.sequence) for *_, m in reader.iter_messages()]
    assert found == [(7 + t_ns, t_ns) for t_ns in range(100)]


def test_a_cut_recording_reads_up_to_the_cut(recording, tmp_path):
    cut = tmp_path / "cut.mcap"
    cut.write_bytes(recording.read_bytes()[: -recording.stat().st_size // 20])
    whole, partial = table(recording, "ticks"), table(cut, "ticks")
    assert 0 < len(partial) <= len(whole)
    assert partial == whole[: len(partial)]
    source = Recording(cut)
    list(source.records())
    assert source.truncated


def test_it_holds_the_resolved_scenario_and_versions(recording):
    header = Recording(recording).header
    assert header.scenario["spacecraft"][2]["wheels"]["max_torque_n_m"] == 0.02
    assert {"flatfleet", "numpy", "python"} <= set(header.versions)


def test_a_recording_is_not_overwritten_unasked(tmp_path):
    path = tmp_path / "run.mcap"
    path.write_text("precious")
    with pytest.raises(InputError, match="already exists"):
        run(coast(), out=path)
    assert path.read_text() == "precious"
    assert run(coast(), out=path, force=True).passed


def test_a_full_disk_is_a_bench_fault():
    result = run(load_scenario("valve-checkout"), out="/dev/full")
    assert (result.exit_status, result.fault) == (
        3,
        "/dev/full: recording failed: No space left on device",
    )
