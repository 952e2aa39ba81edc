"""The pressure of a cold-gas propellant in a closed vessel. docs/tank.md gives the law.

Each fit is a polynomial, highest power first, in a temperature that runs from -1 to 1 over the
fluid's range. The truth kernel reads the same fits, and carries them on beyond that range.
"""

import math
from typing import NamedTuple

Polynomial = tuple[float, ...]


class Fluid(NamedTuple):
    gas_constant_j_kg_k: float
    coldest_k: float
    warmest_k: float
    condenses: bool
    log_vapour_kg_m3: Polynomial
    """Of saturated vapour. For a fluid that does not condense, of the densest gas fitted."""
    liquid_kg_m3: Polynomial
    liquid_j_kg: Polynomial
    ideal_gas_j_kg: Polynomial
    virial: tuple[Polynomial, ...]
    """The compressibility is 1 plus these times s, s^2 and s^3, for density over the vapour's."""
    departure_j_kg: tuple[Polynomial, ...]
    """The gas's internal energy is the ideal gas's plus these times s and s^2."""

    def pressure_pa(self, density_kg_m3: float, temperature_k: float) -> float:
        """`density_kg_m3` is the mean, of liquid and gas together."""
        vapour_kg_m3 = math.exp(self._at(self.log_vapour_kg_m3, temperature_k))
        s = min(1.0, density_kg_m3 / vapour_kg_m3)
        b, c, d = (self._at(fit, temperature_k) for fit in self.virial)
        ideal_pa = s * vapour_kg_m3 * self.gas_constant_j_kg_k * temperature_k
        return ideal_pa * (1 + s * (b + s * (c + s * d)))

    def densest_kg_m3(self, temperature_k: float) -> float:
        """The most that a tank can hold: all liquid, or the densest gas fitted."""
        return self._at(self.liquid_kg_m3, temperature_k)

    def gas_kg_m3(self, pressure_pa: float, temperature_k: float) -> float:
        """The density of gas at this pressure, which is no more than saturated vapour's."""
        low, high = 0.0, math.exp(self._at(self.log_vapour_kg_m3, temperature_k))
        for _ in range(60):
            middle = (low + high) / 2
            is_low = self.pressure_pa(middle, temperature_k) < pressure_pa
            low, high = (middle, high) if is_low else (low, middle)
        return low

    def _at(self, fit: Polynomial, temperature_k: float) -> float:
        x = 2 * (temperature_k - self.coldest_k) / (self.warmest_k - self.coldest_k) - 1
        value = 0.0
        for coefficient in fit:
            value = value * x + coefficient
        return value
