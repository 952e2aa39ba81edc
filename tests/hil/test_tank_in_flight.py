"""The tank from scenario keys: its gauges, modules, safe state, displays and checkpoints."""

import numpy as np
import pytest

from flatfleet.fsw.control.plenum_refill import PlenumRefill, PlenumRefillParameters
from flatfleet.fsw.control.tank_thermostat import TankThermostat, TankThermostatParameters
from flatfleet.fsw.devices.refill import SetRefill
from flatfleet.fsw.devices.tank import TankHeaterPower
from flatfleet.fsw.messages import PlenumReading, TankReading
from flatfleet.fsw.module import Context
from flatfleet.hil import InputError, load_scenario, read_table, run
from flatfleet.hil.console.playback import Playback
from flatfleet.hil.console.screen.controls import Controls
from flatfleet.hil.devices.control import SetDevice
from flatfleet.hil.loop.options import Options
from flatfleet.hil.loop.runner import Run, fly
from flatfleet.hil.operations.operator import Operator
from flatfleet.hil.operations.requests import MakeSafe
from flatfleet.hil.recording.reader import Recording
from flatfleet.hil.report.run_report import run_report
from support.console import bench_scenario, seated
from support.tanks import PLENUM

TANK = {"propellant": "R-236fa", "volume_m3": 5e-4}
FULL_TANK = TANK | {"heater_w": 30, "temperature_swing_k": 5, "plenum": PLENUM}


def regulated(**tank):
    """Valve 1 is open for two seconds in three, from 1 s to 39 s."""
    actions = [{"at_s": t_s, "valve": 1, "pulse_s": 2} for t_s in range(1, 40, 3)]
    return bench_scenario(
        fleet={"tank": FULL_TANK | tank},
        sensors={"tank_gauge": {}, "plenum_gauge": {}},
        modules={"checkout": {"actions": actions}, "tank_thermostat": {}, "plenum_refill": {}},
    )


def of_first(path, name):
    table = read_table(path, name)
    return {key: values[table["spacecraft"] == "sat1"] for key, values in table.items()}


def test_the_modules_hold_the_tank_and_plenum_through_a_burn(tmp_path):
    fly(Run(regulated(temperature_swing_k=0), Options(out=tmp_path / "run.mcap")), 60)
    tank = of_first(tmp_path / "run.mcap", "TankRecord")
    # Without the heater, this burn's 500 J of latent heat would take 0.7 K.
    assert 293.15 - 0.25 < tank["temperature_k"].min() < 293.15 - 0.1
    assert 0.85 < tank["nozzle_pressure_pa"].min() / 229356 < 0.95
    gauge = of_first(tmp_path / "run.mcap", "TankReading")
    assert np.array_equal(gauge["pressure_pa"][::10][:60], tank["pressure_pa"][:60])


def test_the_gauges_have_their_noise(tmp_path):
    sensors = {
        "tank_gauge": {"pressure_sigma_pa": 500, "temperature_sigma_k": 0.1},
        "plenum_gauge": {"pressure_sigma_pa": 200},
    }
    scenario = bench_scenario(fleet={"tank": TANK | {"plenum": PLENUM}}, sensors=sensors)
    fly(Run(scenario, Options(out=tmp_path / "run.mcap")), 60)
    for table, field, mean, sigma in (
        ("TankReading", "pressure_pa", 229356, 500),
        ("TankReading", "temperature_k", 293.15, 0.1),
        ("PlenumReading", "pressure_pa", 229356, 200),
    ):
        values = read_table(tmp_path / "run.mcap", table)[field]
        assert values.mean() == pytest.approx(mean, abs=0.15 * sigma)
        assert values.std() == pytest.approx(sigma, rel=0.1)


def test_the_modules_switch_off_on_a_stale_or_senseless_reading_and_when_stopped():
    context = Context((regulated().fleet[0].design(),), 0)
    thermostat = TankThermostat(TankThermostatParameters(), context)
    refill = PlenumRefill(PlenumRefillParameters(), context)
    for module, low, nan, on, off in (
        (thermostat, TankReading(0, 2e5, 280), TankReading(0, 0, np.nan), TankHeaterPower(30), 0),
        (refill, PlenumReading(0, 1e5), PlenumReading(0, np.nan), SetRefill(True), False),
    ):
        for ending in (module.step(61 * 10**9, low), module.step(0, nan), None):
            assert list(module.step(0, low)) == [on]
            assert list(ending or module.stop(0, "SAFE")) == [type(on)(off)]


def test_making_safe_turns_the_heater_off_and_shuts_the_refill_valve():
    with Run(bench_scenario(fleet={"tank": FULL_TANK}), Options()) as flown:
        operator = Operator(flown)
        with pytest.raises(InputError, match="from 0 to 30 W"):
            operator.carry_out(SetDevice("sat1", "tank_heater", (31,)))
        operator.carry_out(SetDevice("sat1", "tank_heater", (20,)))
        operator.carry_out(SetDevice("sat1", "refill", (1,), 30))
        flown.advance(10**9)
        (tank,) = flown.world.device_records(0)
        assert (tank.heater_w, tank.refill_open) == (20, True)
        operator.carry_out(MakeSafe())
        flown.advance(2 * 10**9)
        (tank,) = flown.world.device_records(0)
        assert (tank.heater_w, tank.refill_open) == (0, False)


def test_flight_software_is_not_told_the_swing():
    design = regulated().fleet[0].design().tank
    assert design.heater_w == 30
    assert not hasattr(design, "temperature_swing_k")


def test_console_and_report_show_a_tank_only_where_there_is_one(tmp_path):
    with seated(regulated(temperature_swing_k=0), out=tmp_path / "tank.mcap") as seat:
        assert "229 kPa 293.1 K" in seat.screen(200)
        seat.fly_to(9)
        assert " W " in seat.screen(200)
    playback = Playback(Recording(tmp_path / "tank.mcap"), lambda: 0.0)
    playback.seek(0)
    (console := Controls(playback)).refresh()
    assert "229 kPa 293.1 K" in "\n".join(line.plain for line in console.draw(200, 50))
    report = run_report(Recording(tmp_path / "tank.mcap"))
    for title in ("Tank pressure", "Tank temperature", "Tank heater", "Plenum pressure", "refill"):
        assert title in report
    with seated(out=tmp_path / "none.mcap") as seat:
        assert "kPa" not in seat.screen(200)
    assert "Tank" not in run_report(Recording(tmp_path / "none.mcap"))


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"fleet": {"tank": TANK | {"volume_m3": 3e-4}}}, "overfilled"),
        ({"sensors": {"tank_gauge": {}}}, "tank_gauge.*sat1 has no tank"),
        ({"fleet": {"tank": TANK}, "sensors": {"plenum_gauge": {}}}, "sat1 has no tank.plenum"),
        (
            {
                "fleet": {"tank": TANK},
                "sensors": {"tank_gauge": {}},
                "modules": {"tank_thermostat": {}},
            },
            "sat1 has no tank.heater_w",
        ),
    ],
)
def test_what_lacks_its_hardware_is_refused_at_load(tables, words):
    with pytest.raises(InputError, match=words):
        Run(bench_scenario(**tables), Options())


@pytest.mark.slow
def test_a_tank_that_swings_five_kelvin_makes_the_cluster_miss():
    """The conductance leaves the swing as the only cause: boil-off cools nothing."""
    tank = TANK | {"temperature_swing_k": 5, "conductance_w_k": 1000}
    result = run(load_scenario("cluster", {"fleet.tank": tank}))
    assert result.metrics["cluster.velocity_error_m_s"] > 0.01
    assert not result.passed
