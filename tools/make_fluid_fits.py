"""Write fsw/maths/fluid_fits.py by fitting CoolProp's equations of state."""

import math
from pathlib import Path

import CoolProp
import numpy as np
from CoolProp.CoolProp import PropsSI

TERMS = 8  # FLUID_TERMS in the kernel
DENSEST_NITROGEN_KG_M3 = 340.0  # 35 MPa at 20 C
FLUIDS = {
    "R-236fa": ("R236fa", 233.15, 353.15),
    "R-134a": ("R134a", 233.15, 353.15),
    "butane": ("n-Butane", 233.15, 353.15),
    "nitrogen": ("Nitrogen", 173.15, 373.15),
}
NODES = np.cos(np.linspace(0, math.pi, 41))
SHARES = np.linspace(0.05, 1, 20)


def series_in_density(values, terms):
    """Least squares without a constant term, weighted to be exact for saturated vapour."""
    weights = np.where(SHARES == 1, 1e4, 1.0)
    powers = SHARES[:, None] ** np.arange(1, terms + 1)
    return np.linalg.lstsq(powers * weights[:, None], values * weights)[0]


def properties(name, kelvin, gas_constant, condenses):
    """The columns of `Fluid`, at one temperature."""

    def gas(what, density):
        return PropsSI(what, "T|gas" if condenses else "T", kelvin, "D", density, name)

    if condenses:
        vapour, liquid = (PropsSI("D", "T", kelvin, "Q", quality, name) for quality in (1, 0))
        liquid_energy = PropsSI("U", "T", kelvin, "Q", 0, name)
    else:
        vapour = liquid = DENSEST_NITROGEN_KG_M3
        liquid_energy = gas("U", liquid)
    densities, ideal_energy = SHARES * vapour, gas("U", 1e-9)
    excess = gas("P", densities) / (densities * gas_constant * kelvin) - 1
    return [
        math.log(vapour),
        liquid,
        liquid_energy,
        ideal_energy,
        *series_in_density(excess, 3),
        *series_in_density(gas("U", densities) - ideal_energy, 2),
    ]


def fluid_lines(label, name, coldest_k, warmest_k):
    gas_constant = PropsSI("gas_constant", name) / PropsSI("molar_mass", name)
    condenses = PropsSI("Tcrit", name) > warmest_k
    kelvins = coldest_k + (NODES + 1) / 2 * (warmest_k - coldest_k)
    table = [properties(name, kelvin, gas_constant, condenses) for kelvin in kelvins]
    fits = np.polyfit(NODES, table, TERMS - 1).T
    fits[np.abs(fits) < 1e-9] = 0
    rows = [", ".join(f"{value:.7g}" for value in fit) for fit in fits]
    return [
        f'    "{label}": Fluid(',
        f"        {gas_constant:.7g}, {coldest_k}, {warmest_k}, {condenses},",
        *(f"        ({row})," for row in rows[:4]),
        *("        (", *(f"            ({row})," for row in rows[4:7]), "        ),"),
        *("        (", *(f"            ({row})," for row in rows[7:]), "        ),"),
        "    ),",
    ]


def main():
    lines = [
        f'"""Fits to CoolProp {CoolProp.__version__} (MIT licence) by tools/make_fluid_fits.py."""',
        "",
        "# ruff: noqa: E501",
        "from flatfleet.fsw.maths.fluids import Fluid",
        "",
        "# fmt: off",
        "FLUIDS = {",
        *(line for label, fluid in FLUIDS.items() for line in fluid_lines(label, *fluid)),
        "}",
    ]
    target = Path(__file__).resolve().parent.parent / "fsw/maths/fluid_fits.py"
    target.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
