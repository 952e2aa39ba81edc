"""Faults of the magnetic torquers. They act on truth, so the driver reports that it obeyed."""

from typing import Annotated, ClassVar

from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.hil.faults.switched import OutputNumber, SwitchedFault
from flatfleet.hil.faults.target import FaultTarget, ScenarioView
from flatfleet.sim.devices.torquers import TorquerModel


class _OfTorquer(SwitchedFault):
    torquer: OutputNumber

    order: ClassVar[int] = 25

    def check(self, scenario: ScenarioView, index: int | None) -> None:
        vehicle = scenario.fleet[index or 0]
        if self.torquer > 3 or not self._max_dipole_a_m2(vehicle):
            raise InputError(f"{vehicle.name} has no torquer {self.torquer}")

    def switch(self, run: FaultTarget, index: int, active: bool) -> None:
        effect = self._gain_and_stuck(run.scenario.fleet[index]) if active else ()
        run.world.model(index, TorquerModel).impair(self.torquer, *effect)

    def _gain_and_stuck(self, vehicle: Vehicle) -> tuple[float, float]:
        raise NotImplementedError

    def _max_dipole_a_m2(self, vehicle: Vehicle) -> float:
        return vehicle.devices["torquers"].output_limits[self.torquer - 1][1]


class TorquerDead(_OfTorquer):
    """The rod gives no dipole."""

    def _gain_and_stuck(self, vehicle: Vehicle) -> tuple[float, float]:
        return 0.0, 0.0


class TorquerStuck(_OfTorquer):
    """The rod gives this signed share of its limit, whatever it is told."""

    fraction: Annotated[float, Field(ge=-1, le=1)] = 1.0

    def _gain_and_stuck(self, vehicle: Vehicle) -> tuple[float, float]:
        return 0.0, self.fraction * self._max_dipole_a_m2(vehicle)


class TorquerReversed(_OfTorquer):
    """The rod is wired the wrong way round."""

    def _gain_and_stuck(self, vehicle: Vehicle) -> tuple[float, float]:
        return -1.0, 0.0
