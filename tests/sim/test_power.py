"""Solar cells, loads and the battery."""

import json
import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.panel import PanelDriven
from flatfleet.fsw.devices.tank import TankHeaterDriven
from flatfleet.fsw.devices.torquers import TorquersDriven
from flatfleet.fsw.devices.wheels import WheelsDriven
from flatfleet.fsw.maths.constants import to_ns
from flatfleet.fsw.maths.quaternions import rotate
from flatfleet.sim.devices.power import PowerModel
from flatfleet.sim.effect import Effect, ForceTorque
from support.worlds import VALVES, WHEELS, attach, craft, make_world, pulse

BASILISK = Path(__file__).parents[1] / "reference/solar_power.json"
CELLS = {"body_cells_m2": [[0.02, 0.01], [0.03, 0], [0.04, 0.05]], "panel_cells_m2": [0.15, 0.1]}
PANEL = {"area_m2": 0.17, "initial_angle_deg": 30}


def record_at(world, t_s):
    world.advance(to_ns(t_s))
    return world.model(0, PowerModel).record()


def test_a_tumbling_spacecraft_has_the_power_and_charge_that_basilisk_finds():
    table = json.loads(BASILISK.read_text())
    world, rows = make_world(craft(**table["spacecraft"])), np.array(table["rows"])
    ours = [record_at(world, t_s) for t_s in rows[:, 0]]
    off_w, off_wh = np.abs([(r.solar_w, 20 * r.state_of_charge) for r in ours] - rows[:, 1:]).T
    sunlit_off_w = off_w[[r.sunlit_fraction == 1 for r in ours]]
    print(f"{sunlit_off_w.max():.2g} W sunlit, {off_w.max():.2g} W at worst, {off_wh.max():.2g} Wh")
    assert (rows[:, 1].min(), rows[:, 2].max()) == (0, 20)
    assert sunlit_off_w.max() < 1e-3
    assert off_w.max() < 0.03  # In the penumbra, this is a few milliseconds.
    assert off_wh.max() < 0.005


def test_a_panel_turned_into_the_wind_loses_the_power_that_geometry_says():
    """The Sun is in the orbit's plane. Edge-on, the cells face the zenith and miss no light."""
    equinox, radius_m = datetime(2024, 3, 20, 3, 6, tzinfo=UTC), 6978137
    period_s = 2 * math.pi * math.sqrt(radius_m**3 / 3.986004415e14)
    keys = {"elements": {"semi_major_axis_m": radius_m}}
    keys["power"] = {"battery_wh": 1, "panel_cells_m2": [0.15, 0]}
    tables = (craft(panel=PANEL | {"initial_angle_deg": deg}, **keys) for deg in (0, 90))
    edge_on, face_on = (record_at(make_world(t, epoch=equinox), period_s) for t in tables)
    shadow = math.asin(6378136 / radius_m)
    kept = face_on.generated_wh / edge_on.generated_wh
    assert kept == pytest.approx((1 + math.cos(shadow)) / 2, abs=1e-3)
    assert edge_on.eclipse_s == pytest.approx(period_s * shadow / math.pi, abs=1)


def solar_w(world):
    state = world.state(0)
    path_m = np.subtract(world.truth.sun_gcrf_m(), state.position_m)
    angle, distance_m = state.panel_angle_rad, np.linalg.norm(path_m)
    normals = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (math.cos(angle), math.sin(angle), 0)]
    cosines = [np.dot(rotate(state.attitude, normal), path_m) / distance_m for normal in normals]
    pairs = zip(cosines, [*CELLS["body_cells_m2"], CELLS["panel_cells_m2"]], strict=True)
    area_m2 = sum(max(c * front, -c * back) for c, (front, back) in pairs)
    return 0.28 * 1361 * (149597870700 / distance_m) ** 2 * area_m2 * world.truth.sunlit_fraction(0)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_energy_balances_and_follows_a_plain_sum_however_long_the_tick(seed):
    draw = np.random.default_rng(seed).uniform
    power = CELLS | {"battery_wh": draw(2, 20), "initial_state_of_charge": draw(0, 1)}
    power |= {"base_load_w": draw(2, 30), "max_charge_w": draw(5, 40)}
    power |= {"charge_efficiency": draw(0.7, 1), "discharge_efficiency": draw(0.7, 1)}
    orbit = {"semi_major_axis_m": 7e6, "inclination_deg": draw(0, 99), "raan_deg": draw(0, 360)}
    spin = {"rate_rad_s": draw(-0.004, 0.004, 3).tolist()} if seed % 2 else {}
    table = craft(power=power, panel=PANEL, elements=orbit, **spin)
    stepped, step_s, end_s = make_world(table), 2, 6000
    capacity_wh = power["battery_wh"]
    least_wh = stored_wh = start_wh = capacity_wh * power["initial_state_of_charge"]
    for t_s in range(step_s // 2, end_s, step_s):
        stepped.advance(to_ns(t_s))
        spare_w = min(solar_w(stepped) - power["base_load_w"], power["max_charge_w"])
        spare_w *= power["charge_efficiency"] if spare_w > 0 else 1 / power["discharge_efficiency"]
        stored_wh = min(max(stored_wh + spare_w * step_s / 3600, 0), capacity_wh)
        least_wh = min(least_wh, stored_wh)

    for r in record_at(stepped, end_s), record_at(make_world(table, integration="fast"), end_s):
        kept_wh = r.generated_wh - (r.demanded_wh - r.unmet_wh) - r.shunted_wh - r.lost_wh
        assert capacity_wh * r.state_of_charge - start_wh == pytest.approx(kept_wh, abs=1e-9)
        assert capacity_wh * r.state_of_charge == pytest.approx(stored_wh, abs=0.005)
        assert capacity_wh * r.least_state_of_charge == pytest.approx(least_wh, abs=0.005)


class Payload(Effect):
    def act(self, t_ns, own, truth):
        return ForceTorque(power_w=7.0 if t_ns < to_ns(3) else 0.0)


def busy():
    loads = {
        "valves": {"on_w": 2, "idle_w": 0.1},
        "torquers": {"full_w": 0.8},
        "panels": {"on_w": 1.5},
        "wheels": {"on_w": 0.3, "full_w": 4, "efficiency": 0.5},
    }
    power = {"battery_wh": 1, "base_load_w": 1, "loads": loads}
    keys = {"valves": VALVES, "wheels": WHEELS, "max_dipole_a_m2": 0.2, "panel": PANEL}
    return make_world(craft(power=power, inertia_kg_m2=[4e3, 5e3, 3e3], **keys))


def spin_up_and_brake(world):
    for t_s, torque_n_m in (1, 0.005), (5, -0.005), (9, 0.0):
        world.apply(0, WheelsDriven(to_ns(t_s), (torque_n_m, 0.0, 0.0)))


def pulse_reported_late(world):
    world.advance(to_ns(5))
    pulse(world, 1, 1, 0.25)


@pytest.mark.parametrize(
    ("act", "wanted_j"),
    [
        (lambda w: (pulse(w, 1, 1, 3), pulse(w, 4, 2, 0.5)), 2 * 3.5),
        (pulse_reported_late, 2 * 0.25),
        (lambda w: w.apply(0, TorquersDriven(to_ns(10), (0.1, -0.2, 0.0))), 0.8 * 1.25 * 10),
        (lambda w: w.apply(0, PanelDriven(to_ns(1), math.radians(80))), 1.5 * 50 / 5),
        # It reaches 10 rad/s, which is 0.1 J, and gets none of that back.
        (spin_up_and_brake, (0.3 + 4 / 4) * 8 + 0.1 / 0.5),
        (lambda w: attach(w, Payload), 7 * 3),
    ],
    ids=["valves", "late", "torquers", "panel", "wheels", "effect"],
)
def test_each_device_draws_its_load(act, wanted_j):
    world = busy()
    act(world)
    record = record_at(world, 20)
    assert 3600 * record.demanded_wh - 1.1 * 20 == pytest.approx(wanted_j, rel=1e-6)
    assert 1 - record.state_of_charge == pytest.approx(record.demanded_wh)


def test_the_tanks_heater_draws_its_watts_with_no_entry_in_loads():
    tank = {"propellant": "R-236fa", "volume_m3": 3e-3, "heater_w": 5}
    world = make_world(craft(power={"battery_wh": 1}, valves=VALVES, tank=tank))
    world.apply(0, TankHeaterDriven(to_ns(2), 3.0))
    world.apply(0, TankHeaterDriven(to_ns(12), 0.0))
    assert record_at(world, 5).load_w == pytest.approx(3)
    assert 3600 * record_at(world, 20).demanded_wh == pytest.approx(30)


def test_an_empty_battery_is_one_error_with_its_time():
    world = make_world(craft(power={"battery_wh": 1, "base_load_w": 4}))
    assert world.advance(to_ns(899)) == []
    ((_, event),) = world.advance(to_ns(2700))
    assert (event.severity, event.name) == ("error", "battery_empty")
    assert "at 900 s" in event.detail
    assert world.advance(to_ns(3600)) == []
    record = record_at(world, 3600)
    assert (record.empty_s, record.unmet_wh) == pytest.approx((2700, 3))


def test_a_restored_battery_goes_on_bit_for_bit():
    original, copy = busy(), busy()
    original.apply(0, TorquersDriven(0, (0.1, 0.0, 0.0)))
    pulse(original, 1, 1, 3)
    original.advance(to_ns(2))
    copy.restore(json.loads(json.dumps(original.save(), allow_nan=False)))
    for world in original, copy:
        world.apply(0, TorquersDriven(to_ns(5), (0.0, 0.0, 0.0)))
    assert record_at(copy, 10) == record_at(original, 10)


@pytest.mark.parametrize(
    ("power", "keys", "complaint"),
    [
        ({"panel_cells_m2": [0.1, 0]}, {}, "panel_cells_m2: there is no panel"),
        ({"panel_cells_m2": [0, 0.2]}, {"panel": PANEL}, "more than the panel's area_m2"),
        (CELLS, {"panel": PANEL, "box_m": [0.1, 0.2, 0.3]}, "0.02 m2 of the box's z face"),
        ({"loads": {"wheels": {}}}, {}, "loads.wheels: it has no such device"),
        ({"loads": {"panels": {"full_w": 1}}}, {"panel": PANEL}, "full_w: it does not apply"),
        ({"cell_efficiency": 28}, {}, "cell_efficiency"),
    ],
)
def test_impossible_hardware_is_refused_by_name(power, keys, complaint):
    with pytest.raises(InputError, match=re.escape(complaint)):
        make_world(craft(power={"battery_wh": 1} | power, **keys))
