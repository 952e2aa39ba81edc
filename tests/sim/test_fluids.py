"""The propellants against CoolProp, both as flight software knows them and as truth flies them."""

import csv
from pathlib import Path

import numpy as np
import pytest

from flatfleet.fsw.devices.tank import TankHeaterDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.fluid_fits import FLUIDS
from support.tanks import COOLPROP_NAMES, tank_at, tank_world
from support.worlds import pulse

TWO_PHASE = ("R-236fa", "R-134a", "butane")


@pytest.fixture(scope="module")
def props():
    return pytest.importorskip("CoolProp.CoolProp").PropsSI


@pytest.mark.parametrize("propellant", TWO_PHASE)
def test_a_tank_stands_at_the_tabled_saturation_pressure(propellant):
    with (Path(__file__).parents[1] / "reference/saturation.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["fluid"] == COOLPROP_NAMES[propellant]]
    assert len(rows) == 17
    for row in rows:
        world = tank_world(0.2, propellant=propellant, temperature_k=float(row["temperature_k"]))
        tank = tank_at(world, 0)
        liquid, vapour = float(row["liquid_kg_m3"]), float(row["vapour_kg_m3"])
        assert tank.pressure_pa == pytest.approx(float(row["pressure_pa"]), rel=1e-4)
        gas_kg = vapour * (5e-4 - tank.liquid_kg / liquid)
        assert tank.liquid_kg + gas_kg == pytest.approx(0.2, rel=1e-5)


@pytest.mark.parametrize("propellant", FLUIDS)
def test_the_fits_hold_over_their_whole_range(propellant, props):
    fluid, name = FLUIDS[propellant], COOLPROP_NAMES[propellant]
    for kelvin in np.linspace(fluid.coldest_k, fluid.warmest_k, 25):
        top = props("D", "T", kelvin, "Q", 1, name) if fluid.condenses else 340
        for density in top * np.array([0.01, 0.3, 0.6, 0.99, *[2] * fluid.condenses]):
            expected_pa = props("P", "T", kelvin, "D", density, name)
            limit = 1e-4 if fluid.condenses else 1e-3
            assert fluid.pressure_pa(density, kelvin) == pytest.approx(expected_pa, rel=limit)
        if fluid.condenses:
            expected = props("D", "T", kelvin, "Q", 0, name)
            assert fluid.densest_kg_m3(kelvin) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("propellant", TWO_PHASE)
@pytest.mark.parametrize(("start_k", "beyond_k"), [(234, -20), (352, 15)])
def test_outside_the_range_pressure_is_extrapolated_and_an_error_says_so(
    propellant, start_k, beyond_k, props
):
    keys = {"valves": {"thrust_n": 0.1, "isp_s": 60}}
    insulated = {"conductance_w_k": 0, "heater_w": 20, "temperature_k": start_k}
    world = tank_world(0.2, keys, propellant=propellant, **insulated)
    if beyond_k > 0:
        world.apply(0, TankHeaterDriven(0, 20.0))
    else:
        pulse(world, 1, 0, 1e5)
    edge_k, events = (353.15 if beyond_k > 0 else 233.15), []
    while ((tank := tank_at(world, world.t_ns / 1e9)).temperature_k - edge_k) / beyond_k < 1:
        events += world.advance(world.t_ns + to_ns(5))
    assert [(event.severity, event.name) for _, event in events] == [("error", "tank_out_of_range")]
    expected_pa = props("P", "T", tank.temperature_k, "Q", 0, COOLPROP_NAMES[propellant])
    assert tank.pressure_pa == pytest.approx(expected_pa, rel=0.04)
