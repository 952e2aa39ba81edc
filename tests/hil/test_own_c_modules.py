"""Users' C modules."""

import json

import pytest

from flatfleet.fsw.messages import ValveEdge
from flatfleet.hil import Flight, InputError, ModuleError, replay
from support.core import flatfleet
from support.small_missions import EXAMPLES, compile_library, watched

# It fires a valve, counts the edges that come back, and says so in a text.
COUNTER = r"""
#include <math.h>
#include <stdio.h>
#include "flatfleet_module.h"
typedef struct { int64_t valve; double duration_s; } Pulse;
typedef struct { int64_t t_ns; bool open; } Edge;
typedef struct { char severity[8], name[16], detail[32]; } Note;
typedef struct { Pulse pulse; int edges; } State;
static const char *init(void *state, const void *parameters, const void *design) {
    ((State *)state)->pulse = *(const Pulse *)parameters;
    return NULL;
}
static const char *step(void *state, FfTick *tick) {
    State *s = state;
    if (tick->t_ns == 0) FF_PUBLISH(tick, 0, s->pulse);
    if (tick->t_ns == 500000000) { /* trouble */ }
    const Edge *edges = tick->inputs[0].items;
    for (size_t i = 0; i < tick->inputs[0].count; i++) {
        Note note = {"info", "edge", ""};
        snprintf(note.detail, sizeof note.detail, "%d %d %lld", ++s->edges, edges[i].open,
                 (long long)edges[i].t_ns);
        FF_PUBLISH(tick, 1, note);
    }
    return NULL;
}
const FfModule flatfleet_module = {
    .interface_version = FF_INTERFACE_VERSION,
    .state_size = sizeof(State),
    .parameters = FF_TABLE(Pulse, FF_FIELD(Pulse, valve), FF_FIELD(Pulse, duration_s)),
    .defaults = &(const Pulse){4, 3.0},
    .inputs = (const FfPort[]){
        FF_INPUT("ValveEdge", FF_QUEUE, Edge, FF_FIELD(Edge, t_ns), FF_FIELD(Edge, open)), FF_END},
    .outputs = (const FfPort[]){
        FF_OUTPUT("ValvePulse", Pulse, FF_FIELD(Pulse, valve), FF_FIELD(Pulse, duration_s)),
        FF_OUTPUT("Event", Note, FF_FIELD(Note, severity), FF_FIELD(Note, name),
                  FF_FIELD(Note, detail)),
        FF_SIGNAL("CloseValves"), FF_END},
    .init = init, .step = step,
};
"""


def counter(folder, old="", new="", **parameters):
    assert old in COUNTER
    library = compile_library(COUNTER.replace(old, new) if old else COUNTER, folder / "counter.so")
    return Flight("valve-checkout", {"modules": {"mine": {"use": library, **parameters}}})


@pytest.fixture(scope="module")
def wheels_in_c(tmp_path_factory):
    library = tmp_path_factory.mktemp("c") / "wheels.so"
    return {
        "modules.wheel_allocation.use": compile_library(
            (EXAMPLES / "wheels.c").read_text(), library
        )
    }


def test_the_example_gives_the_python_module_s_commands_bit_for_bit(wheels_in_c):
    flight = Flight("attitude-hold", {"duration_s": 320})
    flight.finish()
    outcome = replay(flight.recording, wheels_in_c)
    assert (outcome.difference, outcome.commands, outcome.tolerance) == (None, 960, 0)


def test_the_example_agrees_to_rounding_on_four_wheels_and_when_one_dies(wheels_in_c, tmp_path):
    tilted = {
        "spacecraft.sat1.attitude": [0.5] * 4,
        "spacecraft.sat1.wheels.initial_speeds_rad_s": [50, 0, 0, 0],
    }
    with Flight(watched(tmp_path), tilted) as flight:
        flight.inject("wheel_dead", wheel=3, at_s=20)
        flight.run_until("wheel_dead")
        flight.run_for(60)
    assert replay(flight.recording, wheels_in_c, tolerance=1e-13).difference is None
    other_gain = wheels_in_c | {"modules.wheel_allocation.balancing_per_s": 0.02}
    assert replay(flight.recording, other_gain, tolerance=1e-13).difference.t_s == 0


def test_queues_texts_parameters_and_state_cross_the_boundary_and_a_checkpoint(tmp_path):
    with counter(tmp_path, duration_s=0.02) as flight:
        flight.run_to(0.3)
        flight.save(tmp_path / "saved")
    assert [event.detail for event in flight.events("edge")] == ["1 1 50000000", "2 0 70000000"]
    with Flight.resume(tmp_path / "saved", allow_code=True) as resumed:
        resumed.inject("valve_stuck_open", valve=1)
        assert resumed.run_until("edge").detail == "3 1 300000000"


def test_a_message_without_fields_can_be_published(tmp_path):
    with counter(tmp_path, "/* trouble */", 'ff_publish(tick, 2, "", 0);') as flight:
        flight.run_to(1)
    assert flight.events("edge")[-1].detail == "2 0 550000000"


@pytest.mark.parametrize(
    ("trouble", "cause"),
    [
        ('return "lost the plot";', "lost the plot"),
        ("s->pulse.duration_s = NAN; FF_PUBLISH(tick, 0, s->pulse);", "NaN"),
        ("FF_PUBLISH(tick, 1, s->pulse);", "no output 1 of 16 bytes"),
        ("for (int i = 0; i < 9999; i++) FF_PUBLISH(tick, 0, s->pulse);", "more than 65536 bytes"),
    ],
)
def test_a_module_that_goes_wrong_is_named_and_its_valve_is_shut(tmp_path, trouble, cause):
    flight = counter(tmp_path, "/* trouble */", trouble)
    with pytest.raises(ModuleError, match=rf"module 'mine' at 0\.5 s: .*{cause}"):
        flight.finish()
    assert flight.table(ValveEdge)["open"].tolist() == [True, False]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("= FF_INTERFACE_VERSION", "= 7", r"counter\.so has interface version 7"),
        ("duration_s", "duration_ms", "wrong unit: ValvePulse has duration_s, in 's', not 'ms'"),
        ("int64_t valve", "double valve", r"ValvePulse\.valve should be int64_t, not double"),
        ('"ValveEdge"', '"ValveEdg"', "did you mean 'ValveEdge'"),
        ("FF_FIELD(Note, name),", "", "the output Event lacks the field name"),
        ("FfModule flatfleet_module", "FfModule other", "does not export"),
        (".defaults = &(const Pulse){4, 3.0},", "", "valve: missing"),
    ],
)
def test_a_library_that_does_not_fit_is_named_at_load(tmp_path, old, new, complaint):
    with pytest.raises(InputError, match=rf"modules\.mine.*{complaint}"):
        counter(tmp_path, old, new)


def test_a_file_that_is_no_library_and_missing_hardware_are_named(tmp_path, wheels_in_c):
    (tmp_path / "text.so").write_text("text")
    with pytest.raises(InputError, match=r"cannot load .*text\.so"):
        Flight("valve-checkout", {"modules.mine.use": str(tmp_path / "text.so")})
    with pytest.raises(InputError, match=r"wheel_allocation: .*sat1 has no wheels"):
        Flight("valve-checkout", wheels_in_c | {"spacecraft.sat1.wheels": None})


def test_what_c_prints_stays_out_of_the_json(tmp_path):
    source = COUNTER.replace("/* trouble */", 'puts("from C");')
    library = compile_library(source, tmp_path / "counter.so")
    flags = ("--until=1", "--no-record", "--json", f"--set=modules.mine.use={library}")
    done = flatfleet("run", "valve-checkout", *flags)
    assert (json.loads(done.stdout)["t_s"], done.stderr) == (1, "from C\n")
