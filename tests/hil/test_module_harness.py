"""One module, built alone and stepped by a unit test."""

import math
from collections.abc import Iterator

import pytest

from flatfleet.fsw import Module, Parameters
from flatfleet.fsw.messages import BodyTorque, GyroRate, MassReading, Mode, WheelTorques
from flatfleet.hil import Flight, InputError, ModuleHarness, load_scenario


class Gain(Parameters):
    per_s: float = 1.0


class Damper(Module[Gain]):
    def step(self, t_ns: int, gyro: GyroRate, masses: list[MassReading]) -> Iterator[BodyTorque]:
        self.seen = t_ns, self.period_s, len(masses)
        torque = -self.context.vehicle.inertia[0][0] * gyro.rate_body_rad_s[0]
        yield BodyTorque((torque / self.parameters.per_s, 0.0, 0.0))

    def stop(self, t_ns, mode):
        yield BodyTorque((0.0, 0.0, 0.0))


SPIN = GyroRate(0, (0.5, 0.0, 0.0))


def test_it_is_wired_as_in_flight():
    harness = ModuleHarness(
        Damper, {"per_s": 2}, vehicle={"inertia_kg_m2": [4, 5, 3]}, period_s=0.3
    )
    assert harness.step(MassReading(0, 1.0)) == []
    assert harness.step(SPIN, MassReading(0, 1.0)) == [BodyTorque((-1.0, 0.0, 0.0))]
    assert harness.module.seen == (300_000_000, 0.3, 2)
    harness.t_ns = 10**12 + 1
    assert harness.step() == [BodyTorque((-1.0, 0.0, 0.0))]
    assert harness.module.seen == (10**12 + 1, 0.3, 0)
    assert harness.stop() == [BodyTorque((0.0, 0.0, 0.0))]


def test_a_scenario_gives_the_module_that_flies():
    with Flight("attitude-hold") as flight:
        flight.run_to(1)
        wanted = flight.table(BodyTorque, "sat2")["torque_body_n_m"][0]
        flown = flight.table(WheelTorques, "sat2")["torques_n_m"][0]
    harness = ModuleHarness("wheel_allocation", scenario="attitude-hold", spacecraft="sat2")
    assert harness.step(BodyTorque(tuple(wanted.tolist()))) == [WheelTorques(tuple(flown))]
    assert harness.module.context.name == "sat2"


def test_every_module_of_a_mission_is_built_with_its_tables_parameters():
    scenario = load_scenario("cluster")
    for part in scenario.modules:
        assert ModuleHarness(part.name, scenario=scenario).module.parameters == part.parameters


def test_what_the_module_raises_comes_through():
    with pytest.raises(ZeroDivisionError) as raised:
        ModuleHarness(Damper, Gain(per_s=0)).step(SPIN)
    assert raised.traceback[-1].name == "step"
    assert raised.traceback[-1].locals["gyro"] == SPIN


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ModuleHarness(Damper, {"per_z": 1}), "parameters.per_z: unknown key; did you"),
        (lambda: ModuleHarness(Damper, vehicle={"mass_kg": -1}), "vehicle.mass_kg"),
        (lambda: ModuleHarness(Damper, period_s=0), "period_s"),
        (lambda: ModuleHarness(Gain), "subclass of Module"),
        (lambda: ModuleHarness("wheel_alocation"), "did you mean 'wheel_allocation'"),
        (lambda: ModuleHarness(Damper, scenario="attitude-hold", spacecraft="x"), "none is called"),
        (lambda: ModuleHarness(Damper, scenario="attitude-hold", vehicle={}), "exclude"),
        (lambda: ModuleHarness(Damper).step(Mode("A", 0)), "Damper takes no Mode"),
        (lambda: ModuleHarness(Damper).step(MassReading(0, math.nan)), "NaN"),
    ],
)
def test_mistakes_are_named(act, message):
    with pytest.raises(InputError, match=message):
        act()
