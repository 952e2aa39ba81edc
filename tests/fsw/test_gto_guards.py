"""Each guard of the GTO mission, just inside and just outside its limit."""

import math

import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.maths.quaternions import IDENTITY, from_rotation_vector, rotate
from flatfleet.fsw.maths.vectors import ZERO, add, scale
from flatfleet.fsw.messages.base import Condition, Event, Mode
from flatfleet.fsw.messages.control import AttitudeEstimate, AttitudeTarget
from flatfleet.fsw.missions.gto.messages import FormationGoal
from flatfleet.fsw.missions.gto.modules.apogee_sequencer import ApogeeSequencer
from flatfleet.fsw.missions.gto.modules.gto_guards import GtoGuards
from support.gto import GTO, SECOND, build, estimate

HOUR = 3600
PLACES = (250.0, 0.0, 0.0), (-125.0, 125 * math.sqrt(3), 0.0)


def guards(
    mode, size=1.0, tilt_deg=0.0, off=ZERO, speed=0.0, turn=0.0, spin=0.0, age_s=0, **sigmas
):
    tilt = from_rotation_vector((math.radians(tilt_deg), 0.0, 0.0))
    states = [(add(rotate(tilt, scale(p, size)), off), (speed, 0.0, 0.0)) for p in PLACES]
    pointing = from_rotation_vector((0.0, math.radians(turn), 0.0))
    attitude = AttitudeEstimate(0, pointing, (0.0, 0.0, math.radians(spin)))
    goal = FormationGoal(0, (ZERO, *PLACES), (ZERO,) * 3, "hold")
    inputs = estimate(0, states, **sigmas), goal, attitude, AttitudeTarget(0, IDENTITY)
    return {c.name: c.holds for c in build(GtoGuards).step(age_s * SECOND, Mode(mode, 0), *inputs)}


@pytest.mark.parametrize(
    ("mode", "guard", "inside", "outside"),
    [
        ("FAC", "close", {"size": 499 / 433.02}, {"size": 501 / 433.02}),
        ("FAC", "close", {"sigma_m": 11}, {"sigma_m": 12}),
        ("FAC", "plane_aligned", {"tilt_deg": 4.9}, {"tilt_deg": 5.1}),
        ("FAC", "plane_aligned", {"sigma_m": 3}, {"sigma_m": 3.3}),
        ("ICM", "plane_aligned", {"tilt_deg": -4.9}, {"tilt_deg": 178}),
        ("ICM", "baseline_held", {"off": (0, 0.5, 0)}, {"off": (-0.11, 0, 0)}),
        ("ICM", "position_held", {"off": (0, 0.099, 0)}, {"off": (0, 0.101, 0)}),
        ("ICM", "position_held", {"sigma_m": 0.033}, {"sigma_m": 0.034}),
        ("ICM", "velocity_held", {"speed": 0.0099}, {"speed": 0.0101}),
        ("ICM", "velocity_held", {"sigma_m_s": 0.0033}, {"sigma_m_s": 0.0034}),
        ("ICM", "attitude_held", {"turn": 0.96}, {"turn": 0.98}),
        ("ICM", "rate_held", {"spin": 0.096}, {"spin": 0.098}),
        ("BCM", "in_formation", {"off": (0, 0, 0.99)}, {"off": (0, 0, 1.01)}),
    ],
)
def test_a_guard_of_table_1(mode, guard, inside, outside):
    assert guards(mode, **inside)[guard]
    assert not guards(mode, **outside)[guard]


def test_nothing_is_judged_on_a_stale_estimate():
    assert guards("ICM", age_s=60)
    assert not guards("ICM", age_s=61)


class Sequence:
    """Steps a sequencer, with mission time 0 at an apogee."""

    def __init__(self, elements=GTO, **keys):
        self.module, self.elements = build(ApogeeSequencer, **keys), elements
        self.mode, self.states, self.events = None, [(place, ZERO) for place in PLACES], []

    def at(self, t_s, mode=None, judged=()):
        self.mode = Mode(mode, round(t_s * SECOND)) if mode else self.mode
        seen = estimate(t_s, self.states, t_s, elements=self.elements)
        outputs = list(self.module.step(seen.t_ns, self.mode, seen, list(judged)))
        self.goal = next((m for m in outputs[::-1] if isinstance(m, FormationGoal)), None)
        self.events += [m.name for m in outputs if isinstance(m, Event)]
        return {m.name: m.holds for m in outputs if isinstance(m, Condition)}


@pytest.mark.parametrize(
    ("modes", "entry_s", "guard", "from_s", "until_s"),
    [
        (["FAC"], -3 * HOUR, "fac_over", 3 * HOUR, None),
        (["FAC"], -3 * HOUR, "fac_overdue", 3 * HOUR + 300, None),
        (["FAC"], -10 * HOUR, "icm_window", -4 * HOUR, -3 * HOUR),
        (["LFM"], -6 * HOUR, "icm_window", -4 * HOUR, -3 * HOUR),
        (["LFM"], -6 * HOUR, "fac_window", -3 * HOUR, 0),
        (["ICM"], -4 * HOUR, "bcm_window", -2 * HOUR, None),
        (["ICM"], -4 * HOUR, "bcm_missed", 0, None),
        (["ICM", "BCM"], -4 * HOUR, "experiment_over", 2 * HOUR, None),
    ],
)
def test_a_guard_of_time(modes, entry_s, guard, from_s, until_s):
    sequence = Sequence()
    for mode in modes:
        sequence.at(entry_s, mode)
    assert [sequence.at(from_s + d)[guard] for d in (-1, 1)] == [False, True]
    if until_s is not None:
        assert [sequence.at(until_s + d)[guard] for d in (-1, 1)] == [True, False]


@pytest.mark.parametrize(("size", "feasible"), [(1, True), (10, False)])
def test_icm_is_feasible_unless_its_plan_saturates(size, feasible):
    sequence = Sequence()
    sequence.states = [(scale(place, size), ZERO) for place in PLACES]
    assert sequence.at(-4 * HOUR + 1, "LFM")["icm_feasible"] == feasible
    assert sequence.at(-3 * HOUR + 1)["icm_feasible"] == feasible


@pytest.mark.parametrize("close", [True, False])
def test_lfm_remembers_how_fac_ended(close):
    sequence = Sequence()
    sequence.at(0, "FAC", [Condition("close", not close)])
    sequence.at(1, judged=[Condition("close", close), Condition("plane_aligned", True)])
    assert sequence.at(2, "LFM")["acquired"] == close


def test_two_misses_in_a_row_lose_the_formation_and_fac_restores_it():
    sequence, acquired = Sequence(), []
    for modes in (["ICM"], ["ICM", "BCM", "ICM"], ["ICM"], ["ICM"], ["FAC"]):
        for mode in modes:
            sequence.at(-HOUR, mode)
        acquired.append(sequence.at(0, "LFM")["acquired"])
    assert acquired == [True, True, True, False, True]


@pytest.mark.parametrize(("excess_m_s", "extended"), [(0, False), (0.002, True)])
def test_a_release_goes_on_until_the_drift_is_nulled(excess_m_s, extended):
    sequence = Sequence()
    sequence.at(-4 * HOUR, "ICM")
    sequence.at(2 * HOUR, "LFM")
    goal = sequence.goal
    assert goal.arrival_ns == 4 * HOUR * SECOND
    velocities = np.add(goal.velocities_m_s[1:], excess_m_s).tolist()
    sequence.states = list(zip(goal.positions_m[1:], velocities, strict=True))
    sequence.at(4 * HOUR)
    assert bool(sequence.goal.positions_m) == ("release_extended" in sequence.events) == extended


def test_the_triangle_outlasts_bcm_so_that_a_straggler_is_not_left_alone_in_it():
    sequence = Sequence()
    sequence.at(-4 * HOUR, "ICM")
    sequence.at(-2 * HOUR, "BCM")
    sequence.at(2 * HOUR, "LFM")
    assert sequence.goal.then == "hold"
    sequence.at(2 * HOUR + 479)
    assert sequence.goal is None
    sequence.at(2 * HOUR + 480)
    assert (sequence.goal.then, sequence.goal.arrival_ns) == ("coast", (4 * HOUR + 480) * SECOND)


def test_a_round_orbit_is_reported_and_coasted():
    sequence = Sequence(GTO._replace(eccentricity=0.001))
    assert sequence.at(0, "ICM") == {}
    assert (sequence.goal, sequence.events) == (FormationGoal(), ["orbit_too_round"])


def test_targets_must_match_the_fleet():
    with pytest.raises(InputError, match="one offset for each of 2 flyers"):
        Sequence(first_positions_m=[[1, 2, 3]], first_velocities_m_s=[[0, 0, 0]])
