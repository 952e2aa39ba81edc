"""A spacecraft's solar cells, battery and loads, as designed."""

from typing import Annotated

from pydantic import Field

from flatfleet.fsw.config.parameters import Fraction, NonNegative, Parameters, Positive

_Efficiency = Annotated[float, Field(gt=0, le=1)]
_Watts = Annotated[float, Field(ge=0, le=1e6)]
_Pair = tuple[NonNegative, NonNegative]


class Load(Parameters):
    """What one kind of device draws. Each figure but `idle_w` is for each of its outputs."""

    idle_w: _Watts = 0.0
    on_w: _Watts = 0.0
    """While a valve is energised, a motor gives torque, or a servo is short of its target."""
    full_w: _Watts = 0.0
    """At the output's limit. It goes as the square of the output, as a coil's heat does."""
    efficiency: _Efficiency = 1.0
    """The work that it does, a wheel's shaft power or a heater's heat, is divided by this."""


class Power(Parameters):
    battery_wh: Annotated[float, Field(gt=0, le=1e9)]
    initial_state_of_charge: Fraction = 1.0
    max_charge_w: Positive | None = None
    charge_efficiency: _Efficiency = 1.0
    discharge_efficiency: _Efficiency = 1.0

    body_cells_m2: tuple[_Pair, _Pair, _Pair] = ((0.0, 0.0),) * 3
    """On the faces +x and -x, +y and -y, +z and -z."""
    panel_cells_m2: _Pair = (0.0, 0.0)
    """On the face of the panel's normal, and on the other."""
    cell_efficiency: Annotated[float, Field(gt=0, le=0.7)] = 0.28
    """From sunlight to the bus."""

    base_load_w: _Watts = 0.0
    loads: dict[str, Load] = Field(default_factory=dict)
    """By the role of the device."""
