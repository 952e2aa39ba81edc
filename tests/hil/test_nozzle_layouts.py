"""Each part of the testbed either works with any layout of nozzles, or refuses it by name."""

import pytest

from flatfleet.hil import Flight, InputError, load_scenario, replay, run
from support.console import bench_scenario, seated
from support.core import flatfleet, table
from support.nozzles import CANTED, SIXTEEN
from support.small_missions import compile_library

RAMPS = {"rise_s": 0.02, "tail_off_s": 0.05}
# Two groups move at once, and then one valve turns back on each of its ramps.
ACTIONS = [{"at_s": 1 + v % 2, "valve": v, "pulse_s": 0.1 * v} for v in range(1, 17)]
ACTIONS += [{"at_s": 4, "valve": 16, "pulse_s": 0.01}]
ACTIONS += [{"at_s": t_s, "valve": 9, "pulse_s": 0.08} for t_s in (5, 5.1)]


def checkout(valves=(), **overrides):
    keys = {"nozzles": SIXTEEN, **RAMPS, **dict(valves)}
    overrides |= {f"spacecraft.sat1.valves.{key}": value for key, value in keys.items()}
    return {"modules.checkout.actions": ACTIONS, "duration_s": 6} | overrides


def test_sixteen_nozzles_pass_checkout_with_the_same_truth_on_every_bench(tmp_path):
    truths = []
    for bench in ("sim", "serial", "can"):
        path = tmp_path / f"{bench}.mcap"
        result = run(
            load_scenario("valve-checkout", checkout()), bench=bench, out=path, strict=True
        )
        assert result.exit_status == 0
        assert result.metrics["devices.gas_error_percent"] == 0
        assert result.metrics["commands.confirmed"] == len(ACTIONS)
        truths.append(table(path, "truth"))
    assert truths[0] == truths[1] == truths[2]
    assert replay(path).difference is None
    assert flatfleet("report", path, "--out", tmp_path / "report.html").returncode == 0
    assert "valve 16" in (tmp_path / "report.html").read_text()


def test_checkout_finds_a_standing_leak():
    result = run(load_scenario("valve-checkout", checkout({"leak_kg_s": 1e-8})))
    assert [v.metric for v in result.requirements if not v.passed] == ["devices.gas_error_percent"]


@pytest.mark.parametrize("bench", ["sim", "can"])
def test_the_monitor_finds_a_stuck_sixteenth_valve(bench):
    fault = {"kind": "valve_stuck_open", "spacecraft": "sat1", "valve": 16, "at_s": 0.2}
    overrides = checkout(faults=[fault]) | {"modules.valve_monitor": {"confirm_s": 1}}
    events = run(load_scenario("valve-checkout", overrides), bench=bench).events
    assert [e.detail[:8] for e in events if e.name == "valve_stuck_open"] == ["valve 16"]


def test_a_fault_of_a_valve_beyond_the_layout_is_refused():
    fault = {"kind": "valve_leak", "spacecraft": "sat1", "valve": 17, "at_s": 1, "fraction": 0.1}
    with pytest.raises(InputError, match="has no valve 17"):
        run(load_scenario("valve-checkout", checkout(faults=[fault])))


@pytest.mark.parametrize(
    ("scenario", "module"),
    [
        ("cluster", "cluster_planner"),
        ("cluster", "nozzle_pointing"),
        ("gto-acquisition", "formation_guidance"),
        ("helix-drift-valves", "swarm_coordinator"),
        ("hybrid-keeping", "valve_logic"),
    ],
)
def test_modules_that_need_opposed_pairs_refuse_other_nozzles(scenario, module):
    with pytest.raises(InputError, match=rf"{module}: .*opposed pairs.* valves\.nozzles are not"):
        Flight(scenario, {"fleet.valves.pairs": None, "fleet.valves.nozzles": CANTED})


def test_a_zero_direction_is_one_line_that_names_it():
    done = flatfleet("check", "cluster", "--set", "fleet.valves.nozzles=[{direction=[0,0,0]}]")
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert "fleet.valves.nozzles.1.direction: has no length" in line


def test_the_console_shows_sixteen_valves_and_where_each_pushes():
    with seated(bench_scenario(fleet={"valves": {"nozzles": SIXTEEN}})) as seat:
        seat.type("v", "14")
        assert "From 1 to 16. Valve 14 pushes along (-0.35, -0.26, -0.9)." in seat.screen()
        seat.type("tab", "3", "enter")
        seat.tick()
        assert "○ " * 13 + "● ○ ○" in seat.screen(80, 24)


LAST_ARM = r"""
#include <stdio.h>
#include "flatfleet_module.h"
typedef struct { struct { double torque_arm_m[48]; } each; } Valves;
typedef struct { Valves valves; int64_t count; } Design;
static const char *init(void *state, const void *parameters, const void *design) {
    static char text[64];
    const Design *d = design;
    const double *arm = d->valves.each.torque_arm_m + d->count - 3;
    snprintf(text, sizeof text, "%d: %g %g %g", (int)d->count / 3, arm[0], arm[1], arm[2]);
    return text;
}
static const char *step(void *state, FfTick *tick) { return NULL; }
const FfModule flatfleet_module = {
    .interface_version = FF_INTERFACE_VERSION,
    .design = FF_TABLE(Design, FF_LIST(Design, valves.each.torque_arm_m, count)),
    .outputs = (const FfPort[]){FF_SIGNAL("CloseValves"), FF_END},
    .init = init, .step = step,
};
"""


def test_a_c_module_is_told_of_each_nozzle(tmp_path):
    nozzles = [*SIXTEEN[:-1], {"position_m": [-0.15, 0.1, 0.05], "direction": [3, 0, 4]}]
    module = {"use": compile_library(LAST_ARM, tmp_path / "arm.so")}
    with pytest.raises(InputError, match=r"sat1: 16: 0\.08 0\.15 -0\.06"):
        Flight("valve-checkout", checkout({"nozzles": nozzles}, modules={"mine": module}))
