"""The tank's pressure and temperature, with white noise."""

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.messages.readings import TankReading
from flatfleet.sim.devices.tank import TankModel
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth, device_model


class TankGaugeParameters(Parameters):
    pressure_sigma_pa: NonNegative = 0.0
    temperature_sigma_k: NonNegative = 0.0


class TankGauge(Sensor[TankGaugeParameters]):
    def prepare(self) -> None:
        if self.fleet[self.index].tank is None:
            raise InputError(f"{self.fleet[self.index].name} has no tank")

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> TankReading:
        p, tank = self.parameters, device_model(truth, self.index, TankModel).now()
        return TankReading(
            t_ns,
            tank.pressure + self.noise.scalar(p.pressure_sigma_pa),
            tank.temperature + self.noise.scalar(p.temperature_sigma_k),
        )
