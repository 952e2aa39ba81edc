"""Users' own effects and actuators, each a source of force and torque."""

from typing import Any

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.devices.kind import Values
from flatfleet.fsw.devices.own_actuator import ActuatorDriven
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.actuator import Actuator, device_of
from flatfleet.sim.devices.model import DeviceModel
from flatfleet.sim.effect import Effect, ForceTorque
from flatfleet.sim.state import BodyState
from flatfleet.sim.truth import Truth


class OwnPartsModel(DeviceModel):
    role = "own_parts"
    report = ActuatorDriven

    def fit(self, craft: Vehicle) -> None:
        self._commanded: dict[type, str] = {}

    def attach_effect(self, name: str, effect: Effect[Any]) -> None:
        def act(t_ns: int, values: Values, own: BodyState, truth: Truth) -> ForceTorque:
            return effect.act(t_ns, own, truth)

        self.body.add_source(f"effects.{name}", effect.period_s, act)

    def attach_actuator(self, name: str, actuator: Actuator[Any]) -> None:
        device = device_of(name, actuator)
        command = type(device.rest)
        if (other := self._commanded.setdefault(command, name)) != name:
            raise InputError(
                f"{command.__name__} already commands actuators.{other} of {self.body.name}; "
                "give each actuator a Command class of its own"
            )

        def act(t_ns: int, values: Values, own: BodyState, truth: Truth) -> ForceTorque:
            return actuator.act(t_ns, device.command_of(values), own, truth)

        self.body.add_source(f"actuators.{name}", actuator.period_s, act, device.rest_values)

    def apply(self, driven: ActuatorDriven) -> None:
        self.body.drive_source(f"actuators.{driven.actuator}", driven.t_ns, driven.values)
