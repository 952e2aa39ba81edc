"""A 6U spacecraft with a tank, for tests."""

from flatfleet.fsw.maths.constants import to_ns
from flatfleet.sim.devices.tank import TankModel
from support.worlds import craft, make_world

THRUST_N, ISP_S = 0.08, 60
FLOW_KG_S = THRUST_N / (ISP_S * 9.80665)
PLENUM = {"volume_m3": 5e-5, "refill_flow_kg_s": 1e-3}
COOLPROP_NAMES = {
    "R-236fa": "R236fa",
    "R-134a": "R134a",
    "butane": "n-Butane",
    "nitrogen": "Nitrogen",
}


def tank_world(load_kg=0.5, keys=None, **tank):
    """`keys` are the spacecraft's, and the other arguments the tank's."""
    table = {
        "mass_kg": 8,
        "propellant_kg": load_kg,
        "valves": {"thrust_n": THRUST_N, "isp_s": ISP_S},
        "tank": {"propellant": "R-236fa", "volume_m3": 5e-4} | tank,
    }
    return make_world(craft(**table | (keys or {})))


def tank_at(world, t_s):
    world.advance(to_ns(t_s))
    return world.model(0, TankModel).record()
