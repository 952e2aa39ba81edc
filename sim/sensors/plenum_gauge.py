"""The plenum's pressure, with white noise."""

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import NonNegative, Parameters
from flatfleet.fsw.messages.readings import PlenumReading
from flatfleet.sim.devices.tank import TankModel
from flatfleet.sim.sensor import Sensor
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth, device_model


class PlenumGaugeParameters(Parameters):
    pressure_sigma_pa: NonNegative = 0.0


class PlenumGauge(Sensor[PlenumGaugeParameters]):
    def prepare(self) -> None:
        vehicle = self.fleet[self.index]
        if not (vehicle.tank and vehicle.tank.plenum):
            raise InputError(f"{vehicle.name} has no tank.plenum")

    def read(self, t_ns: int, own: BodyState, truth: Truth) -> PlenumReading:
        pressure_pa = device_model(truth, self.index, TankModel).now().feed_pressure
        return PlenumReading(
            t_ns, pressure_pa + self.noise.scalar(self.parameters.pressure_sigma_pa)
        )
