"""The tank, its heater and its plenum, against closed forms and CoolProp."""

import json
import math

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.refill import RefillEdge
from flatfleet.fsw.devices.tank import TankHeaterDriven
from flatfleet.fsw.devices.thruster import ThrusterDriven
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.sim.devices.tank import TankModel
from flatfleet.sim.devices.valves import ValveModel
from support.tanks import COOLPROP_NAMES, FLOW_KG_S, ISP_S, PLENUM, THRUST_N, tank_at, tank_world
from support.worlds import LEO, pulse, state_at

ISOTHERMAL = {"conductance_w_k": 1e6}
PERIOD_S = math.tau * math.sqrt(LEO["semi_major_axis_m"] ** 3 / 3.986004415e14)
# From tests/reference/saturation.csv: R-236fa at 15, 20 and 25 C.
COLD_PA, START_PA, WARM_PA = 192102.841, 229355.684, 271944.712
VAPOUR_KG_M3 = 15.5933512
INERTIA = {"inertia_kg_m2": [0.04, 0.08, 0.10]}


def names_until(world, t_s):
    return [event.name for _, event in world.advance(to_ns(t_s))]


def test_thrust_and_specific_impulse_are_as_rated_at_the_start():
    world = tank_world(temperature_k=310)
    pulse(world, 1, 100, 0.1)
    state = state_at(world, 101)
    assert state.impulse_n_s == pytest.approx(0.1 * THRUST_N, rel=1e-9)
    assert 0.5 - state.propellant_kg == pytest.approx(0.1 * FLOW_KG_S, rel=1e-9)


@pytest.mark.parametrize(
    ("orbits", "kelvin", "pa"), [(0.25, 298.15, WARM_PA), (2.75, 288.15, COLD_PA)]
)
def test_the_swing_moves_pressure_thrust_and_specific_impulse(orbits, kelvin, pa):
    world = tank_world(temperature_swing_k=5)
    tank = tank_at(world, orbits * PERIOD_S)
    assert (tank.temperature_k, tank.pressure_pa) == pytest.approx((kelvin, pa), rel=1e-5)
    pulse(world, 1, orbits * PERIOD_S, 0.1)
    state = state_at(world, orbits * PERIOD_S + 1)
    assert state.impulse_n_s == pytest.approx(0.1 * THRUST_N * pa / START_PA, rel=1e-4)
    isp_s = state.impulse_n_s / (0.5 - state.propellant_kg) / 9.80665
    assert isp_s == pytest.approx(ISP_S * math.sqrt(kelvin / 293.15), rel=1e-6)


def test_a_pulse_has_the_pressure_of_its_own_moment():
    world = tank_world(temperature_swing_k=5)
    pulse(world, 1, 59, 0.1)
    pressure_pa = tank_at(world, 59).pressure_pa
    assert pressure_pa > 1.01 * START_PA
    expected_n_s = 0.1 * THRUST_N * pressure_pa / START_PA
    assert state_at(world, 60).impulse_n_s == pytest.approx(expected_n_s, rel=1e-5)


def test_a_slow_valve_drains_the_gas_by_its_mean_opening():
    """A rise of 0.5 s and a tail-off of 1 s make this pulse a quarter of a second longer."""
    valves = {"thrust_n": THRUST_N, "isp_s": ISP_S, "rise_s": 0.5, "tail_off_s": 1}
    world = tank_world(0.001, {"valves": valves}, propellant="nitrogen", **ISOTHERMAL)
    pulse(world, 1, 0, 5)
    expected_kg = 0.001 * math.exp(-5.25 * FLOW_KG_S / 0.001)
    assert state_at(world, 20).propellant_kg == pytest.approx(expected_kg, rel=2e-3)


def test_boiling_off_cools_the_liquid_by_its_latent_heat():
    """The table's latent heat over its heat capacity, times the logarithm of the mass ratio."""
    world = tank_world(conductance_w_k=0, wall_heat_capacity_j_k=1e-6, volume_m3=3.7e-4)
    pulse(world, 1, 0, 200)
    cooling_k = 293.15 - tank_at(world, 200).temperature_k
    expected_k = 149700 / 1222 * math.log(0.5 / world.state(0).propellant_kg)
    assert cooling_k == pytest.approx(expected_k, rel=0.02)
    assert cooling_k > 5


def test_a_heated_tank_settles_where_conduction_carries_the_power_off():
    """Thin nitrogen has 5/2 R of heat capacity. The command is beyond the heater's limit."""
    world = tank_world(0.001, propellant="nitrogen", heater_w=4, conductance_w_k=0.5)
    world.apply(0, TankHeaterDriven(0, 100.0))
    lag_s = (100 + 0.001 * 2.5 * 296.8) / 0.5
    for t_s in (10, 200, 5000):
        rise_k = tank_at(world, t_s).temperature_k - 293.15
        assert rise_k == pytest.approx(4 / 0.5 * -math.expm1(-t_s / lag_s), rel=1e-4)
    assert world.model(0, TankModel).record().heater_w == 4


def test_gas_blows_down_as_the_closed_forms_have_it():
    """Isothermal: exp(-t / tau). Adiabatic: (1 + 0.2 t / tau)^-7, for a ratio of heats of 1.4."""
    tau_s = 0.001 / FLOW_KG_S
    insulated = {"conductance_w_k": 0, "wall_heat_capacity_j_k": 1e-9}
    for keys, expected in ((ISOTHERMAL, math.exp(-1)), (insulated, 1.2**-7)):
        world = tank_world(0.001, propellant="nitrogen", **keys)
        start_pa = tank_at(world, 0).pressure_pa
        pulse(world, 1, 0, 20)
        assert tank_at(world, tau_s).pressure_pa / start_pa == pytest.approx(expected, rel=2e-3)


def test_pressure_holds_until_the_liquid_has_gone_and_then_falls_to_nothing():
    world = tank_world(0.02, **ISOTHERMAL)
    world.apply(0, ValveEdge(0, 1, True))
    dry_s = (0.02 - 5e-4 * VAPOUR_KG_M3) / FLOW_KG_S
    assert names_until(world, dry_s - 1) == []
    assert tank_at(world, dry_s - 1).pressure_pa == pytest.approx(START_PA, rel=1e-5)
    assert names_until(world, dry_s + 30) == ["tank_liquid_gone"]
    assert 0.5 < tank_at(world, dry_s + 30).pressure_pa / START_PA < 0.7
    assert names_until(world, 3000) == ["tank_empty"]
    assert world.state(0).impulse_n_s == pytest.approx(0.02 * ISP_S * 9.80665, rel=1e-5)


def test_a_heater_left_on_fills_the_tank_with_liquid():
    world = tank_world(0.65, heater_w=30)
    world.apply(0, TankHeaterDriven(0, 30.0))
    assert names_until(world, 600) == []  # R-236fa has 1300 kg/m3 at 315 K.
    assert names_until(world, 3000) == ["tank_liquid_full"]


def test_the_throttled_thruster_keeps_its_force_and_can_drain_the_tank():
    keys = {"thruster": {"max_force_n": 1, "isp_s": 60}}
    world = tank_world(0.1, keys, plenum=PLENUM, **ISOTHERMAL)
    world.apply(0, ThrusterDriven(0, (0.5, 0.0, 0.0)))
    assert tank_at(world, 50).nozzle_pressure_pa == pytest.approx(START_PA, rel=1e-4)
    assert names_until(world, 200).count("tank_empty") == 1
    assert world.state(0).delta_v_m_s == pytest.approx(60 * 9.80665 * math.log(8 / 7.9))


def test_a_shut_plenum_empties_and_its_valve_fills_it_again():
    """Thin gas leaves as exp(-t / tau), and comes back as sin(t / tau) of the refill's own tau."""
    plenum = {"volume_m3": 5e-5, "refill_flow_kg_s": 1e-5}
    world = tank_world(2, propellant="nitrogen", volume_m3=1, plenum=plenum, **ISOTHERMAL)
    full_pa, full_kg = tank_at(world, 0).pressure_pa, 1e-4
    pulse(world, 1, 0, 20)
    tank = tank_at(world, full_kg / FLOW_KG_S)
    assert tank.nozzle_pressure_pa / full_pa == pytest.approx(math.exp(-1), rel=2e-3)
    assert tank.pressure_pa == pytest.approx(full_pa, rel=1e-6)
    assert 2 - state_at(world, 30).propellant_kg == pytest.approx(full_kg, rel=1e-4)
    world.apply(0, RefillEdge(world.t_ns, True))
    for t_s, expected in ((35, math.sin(0.5)), (40, math.sin(1)), (60, 1)):
        assert tank_at(world, t_s).nozzle_pressure_pa / full_pa == pytest.approx(expected, rel=2e-3)


def test_through_an_open_refill_valve_thrust_settles_where_the_flows_are_equal():
    plenum = PLENUM | {"refill_flow_kg_s": 2 * FLOW_KG_S}
    world = tank_world(2, propellant="nitrogen", volume_m3=1, plenum=plenum, **ISOTHERMAL)
    world.apply(0, RefillEdge(0, True))
    pulse(world, 1, 0, 100)
    before_n_s = state_at(world, 10).impulse_n_s
    thrust_n = (state_at(world, 20).impulse_n_s - before_n_s) / 10
    assert thrust_n / THRUST_N == pytest.approx(2 / math.sqrt(5), rel=2e-3)


def test_thrust_is_rated_at_the_plenums_own_starting_pressure():
    world = tank_world(0.1, propellant="nitrogen", plenum=PLENUM | {"pressure_pa": 5e5})
    tank = tank_at(world, 0)
    assert tank.nozzle_pressure_pa == pytest.approx(5e5)
    assert tank.pressure_pa > 1.5e7
    world.apply(0, ValveEdge(0, 1, True))
    assert state_at(world, 0.001).impulse_n_s == pytest.approx(0.001 * THRUST_N, rel=1e-3)


@settings(max_examples=15)
@given(
    propellant=st.sampled_from(sorted(COOLPROP_NAMES)),
    load_kg=st.floats(0.01, 0.15),
    kelvin=st.floats(280, 310),
    conductance_w_k=st.floats(0, 3),
    heater_w=st.floats(0.1, 20),
    has_plenum=st.booleans(),
    burn_s=st.integers(5, 40),
)
def test_mass_and_energy_balance(
    propellant, load_kg, kelvin, conductance_w_k, heater_w, has_plenum, burn_s
):
    """CoolProp gives the energy inside and the enthalpy that leaves, from what gauges can see."""
    props, name = pytest.importorskip("CoolProp.CoolProp").PropsSI, COOLPROP_NAMES[propellant]
    tank = {"temperature_k": kelvin, "conductance_w_k": conductance_w_k, "heater_w": heater_w}
    world = tank_world(
        load_kg, propellant=propellant, **tank, plenum=PLENUM if has_plenum else None
    )
    world.apply(0, TankHeaterDriven(0, heater_w))
    world.apply(0, RefillEdge(0, True))
    pulse(world, 1, 0, burn_s)
    t_s = burn_s * np.linspace(0, 1, 60) ** 2
    rows = [(tank_at(world, at), world.state(0).propellant_kg) for at in t_s]
    mass_kg = np.array([mass for _, mass in rows])
    temperature_k = np.array([tank.temperature_k for tank, _ in rows])
    feed_pa = np.array([tank.nozzle_pressure_pa for tank, _ in rows])

    thrust_n = THRUST_N * feed_pa / feed_pa[0]
    flow_kg_s = thrust_n / (ISP_S * 9.80665) * np.sqrt(kelvin / temperature_k)
    assert load_kg - mass_kg[-1] == pytest.approx(np.trapezoid(flow_kg_s, t_s), rel=1e-3)
    assert world.state(0).impulse_n_s == pytest.approx(np.trapezoid(thrust_n, t_s), rel=1e-3)

    def of_feed(what, at):
        phase = "T" if propellant == "nitrogen" else "T|gas"
        return props(what, phase, temperature_k[at], "P", feed_pa[at], name)

    def energy_j(at):
        plenum_kg = of_feed("D", at) * PLENUM["volume_m3"] * has_plenum
        stored_kg = mass_kg[at] - plenum_kg
        state = ("T", temperature_k[at], "D", stored_kg / 5e-4, name)
        assert rows[at][0].pressure_pa == pytest.approx(props("P", *state), rel=1e-3)
        return stored_kg * props("U", *state) + plenum_kg * of_feed("U", at) + 100 * state[1]

    vented_j = -np.trapezoid(of_feed("H", slice(None)), mass_kg)
    conducted_j = conductance_w_k * np.trapezoid(temperature_k - kelvin, t_s)
    gained_j = energy_j(-1) - energy_j(0)
    assert gained_j == pytest.approx(
        heater_w * burn_s - conducted_j - vented_j, abs=1e-3 * vented_j
    )


def test_mass_properties_follow_the_propellant():
    """Against the sum over a dry body and what is left of a ball of propellant."""
    place_m, ball_m2 = np.array([0.02, 0.1, -0.03]), 0.4 * (3 * 5e-4 / 4 / math.pi) ** (2 / 3)
    wheels = {"max_torque_n_m": 0.01, "max_speed_rad_s": 600, "spin_inertia_kg_m2": 0.002}
    keys = INERTIA | {"attitude": [0, 0, 0, 1], "wheels": wheels, "centre_of_pressure_m": [1, 0, 0]}
    world = tank_world(0.5, keys, position_m=place_m.tolist(), **ISOTHERMAL)
    pulse(world, 1, 0, 1500)
    pulse(world, 2, 0, 1500)
    left_kg = state_at(world, 1501).propellant_kg
    assert left_kg < 0.1

    def of_point(mass_kg, r):
        return mass_kg * (r @ r * np.eye(3) - np.outer(r, r))

    dry_m = -0.5 * place_m / 7.5
    dry = np.diag([0.04, 0.08, 0.10]) - of_point(7.5, dry_m) - of_point(0.5, place_m)
    centre_m = (7.5 * dry_m + left_kg * place_m) / (7.5 + left_kg)
    inertia = dry + of_point(7.5, dry_m - centre_m) + of_point(left_kg, place_m - centre_m)
    inertia += (left_kg - 0.5) * ball_m2 * np.eye(3) - 0.002 * np.eye(3)

    pulse(world, 1, 1501, 0.01)
    world.apply(0, WheelsDriven(world.t_ns, (0.0, 1e-4, 0.0)))
    torque_n_m = np.cross(-centre_m, [THRUST_N, 0, 0]) - [0, 1e-4, 0]
    expected_rad_s = np.linalg.solve(inertia, 0.01 * torque_n_m)
    assert state_at(world, 1501.01).rate_rad_s == pytest.approx(expected_rad_s, rel=1e-3)
    pressure_m = world.model(0, TankModel).raw.pressure_centre
    assert [1 - pressure_m.x, -pressure_m.y, -pressure_m.z] == pytest.approx(centre_m, rel=1e-4)


def busy_world():
    tank = {"temperature_swing_k": 5, "heater_w": 5, "position_m": [0, 0.05, 0]}
    return tank_world(0.5, INERTIA, plenum=PLENUM, **tank)


def plan(world):
    world.apply(0, TankHeaterDriven(to_ns(3), 5.0))
    world.apply(0, RefillEdge(to_ns(12), True))
    world.apply(0, RefillEdge(to_ns(70), False))
    pulse(world, 1, 10, 65)
    return world


def test_ticks_and_readings_do_not_change_the_tank():
    rare, often = plan(busy_world()), plan(busy_world())
    for t_s in np.arange(0.13, 200, 0.13):
        tank_at(often, t_s)
    for field in ("pressure_pa", "temperature_k", "nozzle_pressure_pa"):
        expected = getattr(tank_at(rare, 200), field)
        assert getattr(tank_at(often, 200), field) == pytest.approx(expected, rel=1e-8)
    assert often.state(0).impulse_n_s == pytest.approx(rare.state(0).impulse_n_s, rel=1e-8)


def test_a_saved_tank_goes_on_exactly():
    first, second = plan(busy_world()), busy_world()
    first.advance(to_ns(40.3))
    second.restore(json.loads(json.dumps(first.save())))
    assert tank_at(second, 100) == tank_at(first, 100)
    assert second.state(0) == first.state(0)


def test_late_reports_give_their_heat_and_take_their_gas():
    prompt, late = (tank_world(heater_w=10, conductance_w_k=0) for _ in range(2))
    late.advance(to_ns(12))
    for world in (prompt, late):
        world.apply(0, TankHeaterDriven(to_ns(2), 10.0))
        pulse(world, 1, 2, 0.5)
    assert tank_at(late, 20).temperature_k == pytest.approx(
        tank_at(prompt, 20).temperature_k, abs=2e-4
    )
    assert tank_at(late, 20).temperature_k > 293.35


def test_a_leak_that_starts_between_steps_is_followed_as_closely_as_a_pulse():
    world = tank_world(0.001, propellant="nitrogen", **ISOTHERMAL)
    start_pa = tank_at(world, 1).pressure_pa
    world.model(0, ValveModel).leak(1, 0.5)
    pressure_pa = tank_at(world, 1 + 0.002 / FLOW_KG_S).pressure_pa
    assert pressure_pa / start_pa == pytest.approx(math.exp(-1), rel=2e-3)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"load_kg": 0.7}, r"overfilled: propellant_kg is 0.7, and tank.volume_m3 holds 0.6884 kg"),
        ({"propellant": "butane"}, r"overfilled.* 0.2893 kg of butane as liquid"),
        ({"propellant": "nitrogen"}, r"overfilled.* 0.17 kg of nitrogen at 35 MPa"),
        ({"load_kg": 0.685, "temperature_swing_k": 5}, r"overfilled.* at 298.15 K"),
        ({"temperature_k": 20}, r"tank: temperature_k is 20 K, and R-236fa is modelled from 233"),
        ({"temperature_swing_k": 61}, r"tank: temperature_swing_k takes it to 232.15 K"),
        ({"volume_m3": 0}, r"tank.volume_m3: should be greater than 0"),
        ({"propellant": "water"}, r"tank.propellant: should be 'R-236fa'"),
        ({"load_kg": 0, "keys": {"valves": None}}, r"propellant_kg is missing: a tank needs"),
        ({"plenum": PLENUM | {"pressure_pa": 3e5}}, r"plenum.pressure_pa is above the tank's 229"),
        ({"keys": INERTIA, "position_m": [0, 0.3, 0]}, r"inertia_kg_m2 is too small.*position_m"),
    ],
)
def test_an_impossible_tank_is_refused_by_name_in_one_line(arguments, words):
    with pytest.raises(InputError, match=words) as refusal:
        tank_world(**arguments)
    assert "\n" not in str(refusal.value)
