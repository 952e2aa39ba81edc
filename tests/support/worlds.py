"""Small worlds for the tests of truth."""

from datetime import UTC, datetime

from flatfleet.fsw.config.parameters import Parameters, parse_table
from flatfleet.fsw.devices.valves import ValveEdge
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.sim.noise import Noise, random_stream
from flatfleet.sim.settings import Environment, Spacecraft
from flatfleet.sim.world import World

EPOCH = datetime(2024, 1, 20, 17, 30, tzinfo=UTC)
LEO = {"semi_major_axis_m": 6978137, "eccentricity": 0.001, "inclination_deg": 51.5}
VALVES = {"thrust_n": 1.0, "isp_s": 60}
WHEELS = {"max_torque_n_m": 0.01, "max_speed_rad_s": 600, "spin_inertia_kg_m2": 0.002}
FULL = {
    "gravity": {"model": "EGM96", "degree": 21, "order": 21},
    "sun": True,
    "moon": True,
    "solar_pressure": True,
    "atmosphere": {"model": "nrlmsise00", "f107": 150, "f107a": 150, "ap": 15},
}


def craft(**keys):
    """A spacecraft's table: 50 kg at 600 km, unless the keys say otherwise."""
    placed = keys.keys() & {"position_m", "tle", "tle_file", "offset"}
    return {"mass_kg": 50, "propellant_kg": 2} | ({} if placed else {"elements": LEO}) | keys


def make_world(*tables, seed=0, epoch=EPOCH, **environment):
    fleet = [
        parse_table(Spacecraft, {"name": f"sat{number}"} | table)
        for number, table in enumerate(tables, start=1)
    ]
    return World(epoch, parse_table(Environment, environment), fleet, seed)


def pulse(world, valve, start_s, duration_s, index=0):
    world.apply(index, ValveEdge(to_ns(start_s), valve, True))
    world.apply(index, ValveEdge(to_ns(start_s + duration_s), valve, False))


def state_at(world, t_s, index=0):
    world.advance(to_ns(t_s))
    return world.state(index)


def attach(world, kind, name="own", index=0, period_s=None):
    """Give the world one of a class of effect or actuator that has no parameters."""
    part = kind(Parameters(), (), index, Noise(random_stream(0, name)))
    world.attach(name, part, period_s)
    return part
