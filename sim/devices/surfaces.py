"""How the air meets the box and the panel, where `aerodynamics` is "sentman"."""

import math
from types import MappingProxyType
from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.errors import InputError
from flatfleet.fsw.config.parameters import Parameters
from flatfleet.fsw.vehicle import Vehicle
from flatfleet.sim.devices.model import DeviceModel

_GAS_CONSTANT_J_KMOL_K = 8314.462618


class Sentman(Parameters):
    accommodation: Annotated[float, Field(ge=0, le=1)] = 1.0
    """How far a molecule's energy settles to the wall's before it leaves."""
    wall_temperature_k: Annotated[float, Field(ge=50, le=1000)] = 300.0
    air_temperature_k: Annotated[float, Field(ge=100, le=3000)] = 1000.0
    air_molar_mass_g_mol: Annotated[float, Field(ge=1, le=50)] = 15.999

    def thermal_speed_m_s(self, temperature_k: float) -> float:
        """The most probable one."""
        return math.sqrt(2 * _GAS_CONSTANT_J_KMOL_K * temperature_k / self.air_molar_mass_g_mol)


class SurfaceModel(DeviceModel):
    role = "surfaces"
    built_keys = MappingProxyType({"sentman": (Sentman | None, None)})

    def fit(self, craft: Vehicle) -> None:
        gas, key = craft.design_of("sentman", Sentman), f"spacecraft.{craft.name}"
        if craft.aerodynamics != "sentman":
            if gas:
                raise InputError(f'{key}.sentman: it needs aerodynamics = "sentman"')
            return
        if not (craft.box_m or craft.panel):
            raise InputError(f'{key}.aerodynamics: "sentman" needs box_m or a panel to act on')
        gas = gas or Sentman()
        self.raw.sentman = {
            "accommodation": gas.accommodation,
            "air_speed": gas.thermal_speed_m_s(gas.air_temperature_k),
            "wall_speed": gas.thermal_speed_m_s(gas.wall_temperature_k),
        }
