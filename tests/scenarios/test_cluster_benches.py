"""The main job: the whole cluster manoeuvre through emulated boards."""

import pytest

from flatfleet.hil import load_scenario, run
from support.core import table


@pytest.mark.slow
def test_every_bench_gives_the_same_truth_and_confirms_every_command(tmp_path):
    truths = []
    for bench in ("sim", "serial", "can"):
        path = tmp_path / f"{bench}.mcap"
        assert run(load_scenario("cluster"), bench=bench, out=path).passed
        truths.append(table(path, "truth"))
        commands = table(path, "commands")
        assert {"valve1", "wheels"} <= {row["device"] for row in commands}
        for row in commands:
            assert row["outcome"] == "confirmed"
            assert row["decided_ns"] <= row["sent_ns"] <= row["acked_ns"] <= row["actuated_ns"]
    assert truths[0][-1]["t_s"] == 5800
    assert truths[0] == truths[1] == truths[2]
