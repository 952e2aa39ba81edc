import numpy as np
import pytest

from flatfleet.fsw.maths.orbits import lvlh_axes

DAY_S = 86_400
DENSITY = "environment.atmosphere.density_kg_m3"


def gaps_m(flight):
    """Along track, from each member to the next."""
    states = [flight.truth(name) for name in ("sat1", "sat2", "sat3")]
    along = lvlh_axes(states[1].position_m, states[1].velocity_m_s)[1]
    return -np.diff([np.dot(state.position_m, along) for state in states])


def test_the_others_gather_round_a_panel_that_jams(flatfleet):
    flight = flatfleet.load("drag-keeping", record=False)
    flight.inject("panel_jammed", "sat2", at_s=DAY_S)
    flight.run_to(30 * DAY_S)
    assert [event.spacecraft for event in flight.events("panel_stuck")] == ["sat2"]
    assert gaps_m(flight) == pytest.approx([10e3, 10e3], abs=1e3)
    assert flight.truth("sat1").area_m2 == pytest.approx(flight.truth("sat2").area_m2, abs=0.02)
    assert flight.metrics["distances.min_m"] > 100


def test_a_frozen_receiver_costs_no_gas(flatfleet):
    flight = flatfleet.load("hybrid-keeping", {DENSITY: 1.163e-13}, record=False)
    flight.run_to(2 * DAY_S)
    fault = flight.inject("sensor_freeze", "sat2", sensor="gnss")
    flight.run_until("member_silent", "sat1", detail="sat2", within="2d")
    flight.clear(fault)
    flight.run_until("member_heard", "sat1", detail="sat2", within="1d")
    flight.run_for(3 * DAY_S)
    assert flight.metrics["propellant.total_kg"] == 0


@pytest.mark.slow
def test_gas_covers_for_a_panel_that_jams_at_its_stop(flatfleet):
    """The others can then only rise above it, so a member that is too high needs a burn."""
    settings = {DENSITY: 1.163e-13, "spacecraft.sat2.panel.initial_angle_deg": 90}
    flight = flatfleet.load("hybrid-keeping", settings, record=False)
    flight.inject("panel_jammed", "sat2", at_s=0)
    flight.run_to(60 * DAY_S)
    # Matching the injection's 200 m would take 0.9 g. More means that gas is fighting the panels.
    assert 0 < flight.metrics["propellant.total_kg"] < 1e-3
    assert 100 < flight.metrics["distances.min_m"] < flight.metrics["distances.max_m"] < 250e3
