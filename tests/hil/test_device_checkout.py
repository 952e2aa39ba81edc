"""`valve-checkout` judges any list of actions, and no recording setting changes a verdict."""

import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.hil import load_scenario, run

ACTIONS = "modules.checkout.actions"
OWN = [
    {"at_s": 1, "valve": 2, "pulse_s": 0.013},
    {"at_s": 1, "valve": 3, "pulse_s": 2.9},
    {"at_s": 2, "panel_deg": 70},
    {"at_s": 2.5, "panel_deg": 0},
    # The second wheel reaches its top speed, and later leaves it.
    {"at_s": 3, "wheel_torques_n_m": [1e-5, 0.004, -0.002]},
    {"at_s": 15, "wheel_torques_n_m": [0, -0.004, 0]},
    {"at_s": 19, "valve": 1, "pulse_s": 3},
]


def checkout(overrides, **options):
    overrides = {ACTIONS: OWN, "duration_s": 20} | overrides
    return run(load_scenario("valve-checkout", overrides), **options)


def failed(result):
    return {verdict.metric: verdict.value for verdict in result.requirements if not verdict.passed}


@pytest.mark.parametrize("bench", ["sim", "serial", "can"])
def test_sound_devices_pass_with_other_actions(bench):
    result = checkout({}, bench=bench, strict=True)
    assert (failed(result), result.exit_status) == ({}, 0)
    assert result.metrics["commands.confirmed"] == result.metrics["commands.total"] == len(OWN)
    assert result.metrics["commands.max_latency_s"] == pytest.approx(0.05)


def test_the_limit_on_total_gas_goes_with_the_actions_unless_it_is_set_anew(tmp_path):
    def limits(scenario, overrides=None):
        requirements = load_scenario(scenario, overrides).settings.requirements
        return [r.max for r in requirements if r.metric == "propellant.total_kg"]

    assert limits("valve-checkout", {"seed": 1}) == [0.001454]
    assert limits("valve-checkout", {f"{ACTIONS}.1.pulse_s": 1}) == []
    mine, text = tmp_path / "mine.toml", f'extends = "valve-checkout"\n{ACTIONS} = []\n'
    mine.write_text(text)
    assert limits(mine) == []
    mine.write_text(text + 'requirements = [{ name = "Every pulse delivers its gas", max = 1 }]')
    assert limits(mine) == [1]


ACTION = st.one_of(
    st.fixed_dictionaries({"valve": st.integers(1, 4), "pulse_s": st.floats(0.01, 0.9)}),
    st.fixed_dictionaries({"panel_deg": st.floats(0, 90)}),
    st.fixed_dictionaries({"wheel_torques_n_m": st.tuples(*[st.floats(-0.004, 0.004)] * 3)}),
    st.fixed_dictionaries({"latch_open": st.booleans()}),
)


@settings(max_examples=25, deadline=None)
@given(st.lists(ACTION, max_size=12))
def test_sound_devices_pass_with_any_actions(actions):
    timed = [action | {"at_s": second} for second, action in enumerate(actions)]
    assert failed(checkout({ACTIONS: timed, "spacecraft.sat1.valves.latch": True})) == {}


@pytest.mark.parametrize("bench", ["sim", "serial"])
@pytest.mark.parametrize(
    ("fault", "measure", "value"),
    [
        ({"kind": "valve_stuck_open", "valve": 4, "at_s": 10, "duration_s": 0.1}, "pulse", 0.1),
        ({"kind": "valve_stuck_open", "valve": 4, "at_s": 15}, "pulse", 5),
        ({"kind": "valve_stuck_shut", "valve": 3, "at_s": 2}, "pulse", 1.05 + 2.9 - 2),
        ({"kind": "valve_weak", "valve": 2, "fraction": 0.9}, "gas", 10 * 0.013 / 2.913),
        ({"kind": "valve_leak", "valve": 4, "at_s": 5, "duration_s": 1}, "gas", 5 / 0.001),
        ({"kind": "wheel_dead", "wheel": 1}, "wheel", 100),
        # The sample in which it leaves its top speed is not judged.
        ({"kind": "wheel_dead", "wheel": 2, "at_s": 15}, "wheel", 100 * 4.9 / 16.95),
        ({"kind": "panel_jammed"}, "panel", 0.45 * 30),
    ],
)
def test_a_faulty_device_fails_its_own_requirement(bench, fault, measure, value):
    ((name, found),) = failed(checkout({"faults": [fault]}, bench=bench)).items()
    assert name.startswith(f"devices.{measure}_")
    assert found == pytest.approx(value, rel=1e-3)


def test_a_slow_link_shows_as_latency_until_commands_expire():
    slow = checkout({"faults": [{"kind": "link_delay", "latency_s": 0.12}]})
    assert failed(slow) == {}
    assert slow.metrics["commands.max_latency_s"] == pytest.approx(0.12)
    slower = checkout({"faults": [{"kind": "link_delay", "latency_s": 0.4}]})
    assert failed(slower) == {"commands.not_delivered": len(OWN), "devices.pulse_error_s": 3}
    assert slower.metrics["commands.expired"] == len(OWN)


PAIR = """
format = 1
epoch = 2024-01-20T17:30:00Z
duration_s = 7000
fleet = { mass_kg = 8, propellant_kg = 0.5, valves = { thrust_n = 0.08, isp_s = 60 } }
spacecraft = [
    { name = "sat1", elements = { semi_major_axis_m = 6978e3, inclination_deg = 98 } },
    { name = "sat2", offset = { from = "sat1", position_m = [0, 20, 3000] } },
]
faults = [
    { kind = "link_disconnect", spacecraft = "sat1", at_s = 6000, duration_s = 3 },
    { kind = "valve_leak", spacecraft = "sat2", valve = 1, on_event = "link_lost" },
]
metrics = { distances = {}, propellant = {}, orbit_range = {}, events = {} }
"""


@pytest.mark.parametrize("record", [{"truth_period_s": 0.7}, {"truth_period_s": 21600}])
def test_no_recording_setting_moves_a_measure_or_a_fault(tmp_path, record):
    (tmp_path / "pair.toml").write_text(PAIR)
    usual = run(tmp_path / "pair.toml")
    scenario = load_scenario(tmp_path / "pair.toml", {"record": record | {"telemetry": False}})
    other = run(scenario, out=tmp_path / "run.mcap")
    assert usual.metrics["propellant.total_kg"] > 0
    assert other.metrics == pytest.approx(usual.metrics, rel=1e-6)
