"""Every shipped scenario replays exactly, and goes on exactly from a checkpoint.

Each is cut short after so many steps of a spacecraft; `tools/validate_replay.py` flies further.
"""

import pytest

from flatfleet.hil import Flight, load_scenario, replay
from flatfleet.hil.checkpoints.resumed import save_checkpoint
from flatfleet.hil.loop.options import Options
from flatfleet.hil.operations.script import ScriptedRun
from flatfleet.hil.scenario.document import shipped_names

STEPS = 600


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_names())
def test_it_replays_and_resumes_bit_for_bit(name, tmp_path):
    scenario = load_scenario(name)
    ticks = max(20, STEPS // len(scenario.fleet))
    with ScriptedRun(scenario, Options(out=tmp_path / "run.mcap")) as run:
        run.advance(stop=lambda: run.timing.ticks >= ticks // 4 or run.t_ns > run.end_ns / 4)
        save_checkpoint(run, tmp_path / "saved")
        run.advance(stop=lambda: run.timing.ticks >= ticks)
    outcome = replay(tmp_path / "run.mcap")
    assert (outcome.difference, outcome.truncated) == (None, False)
    assert outcome.ticks == run.timing.ticks

    resumed = Flight.resume(tmp_path / "saved", record=False)
    resumed.run_to(run.result.t_s)
    result = resumed.stop(check=False)
    assert (result.metrics, result.events) == (run.result.metrics, run.result.events)
    for index, spacecraft in enumerate(run.names):
        assert resumed.truth(spacecraft) == run.world.state(index)
