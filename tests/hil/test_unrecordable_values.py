"""Whether a run is recorded does not change its verdict, whatever its messages hold."""

import json

import pytest

from flatfleet.hil import load_scenario, read_table, replay, run
from flatfleet.hil.recording.encoding import encode_what_fits
from support.core import table
from support.small_missions import python_module

PUBLISHES = """
    class Odd(Message, frozen=True):
        count: int
        value: float

    class Mine(Module[Parameters]):
        def step(self, t_ns: int) -> Iterator[Odd | WheelTorques | Event]:
            if t_ns == 0:
                yield Odd(1, 0.5)
                yield {message}
                yield Odd(3, 1.5)
"""


@pytest.mark.parametrize(
    "message",
    [
        "Odd(2, 1j)",
        "Odd(2, object())",
        "Odd(2, {(1, 2): 3})",
        "WheelTorques((0.0, 1j, 0.0))",
        "Event('error', 'odd', chr(0xDC80))",
    ],
)
def test_a_value_that_json_cannot_hold_leaves_the_verdict_alone(tmp_path, message):
    scenario = load_scenario(
        "valve-checkout", python_module(tmp_path, PUBLISHES.format(message=message))
    )
    path = tmp_path / "run.mcap"
    unrecorded, recorded = run(scenario, until_s=1), run(scenario, until_s=1, out=path)
    assert (recorded.ending, recorded.exit_status) == ("stopped", unrecorded.exit_status)
    assert recorded.concerns == unrecorded.concerns
    counts = [1, 2, 3] if message.startswith("Odd") else [1, 3]
    assert [row["count"] for row in table(path, "Odd")] == counts
    assert read_table(path, "truth")["t_s"][-1] == 1
    assert replay(path, allow_code=True).passed


def test_only_the_values_that_do_not_fit_are_lost():
    ring = [1]
    ring.append(ring)
    value = {"a": (1.5, 2j), (1, 2): "x\udc80", "ring": ring}
    wanted = {"a": [1.5, None], "(1, 2)": "x\\udc80", "ring": [1, None]}
    assert json.loads(encode_what_fits(value)) == wanted
