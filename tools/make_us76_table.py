"""Write sim/data/us76.csv by integrating the defining equations of the U.S. Standard Atmosphere,
1976: mixed air in linear layers to 86 km, then each gas by diffusion. Heights are in km."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from flatfleet.sim.environment.files import DATA

GAS_CONSTANT = 8314.32
AVOGADRO = 6.022169e26
GRAVITY = 9.80665
RADIUS_KM = 6356.766
AIR_WEIGHT = 28.9644
NITROGEN_WEIGHT = 28.0134
HYDROGEN_WEIGHT = 1.00797
LAYER_KM = (0, 11, 20, 32, 47, 51, 71, 84.852)
LAYER_K = (288.15, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.946)
# Weight, number density at 86 km, thermal diffusion factor, diffusion a and b, flux Q, U and W.
GASES = {
    "O": (15.9994, 8.6e16, 0, 6.986e20, 0.750, -5.809644e-4, 56.90311, 2.706240e-5),
    "O2": (31.9988, 3.030898e19, 0, 4.863e20, 0.750, 1.366212e-4, 86, 8.333333e-5),
    "Ar": (39.948, 1.351400e18, 0, 4.487e20, 0.870, 9.434079e-5, 86, 8.333333e-5),
    "He": (4.0026, 7.5817e14, -0.4, 1.700e21, 0.691, -2.457369e-4, 86, 6.666667e-4),
}
PER_KM = 200


def integral(values, z):
    return cumulative_trapezoid(values, z, initial=0)


def mixed_density(z):
    height = RADIUS_KM * z / (RADIUS_KM + z)
    kelvin = np.interp(height, LAYER_KM, LAYER_K)
    pressure = 101325 * np.exp(
        -GRAVITY * AIR_WEIGHT / GAS_CONSTANT * integral(1e3 / kelvin, height)
    )
    return pressure * AIR_WEIGHT / (GAS_CONSTANT * kelvin)


def upper_temperature(z):
    ellipse = 263.1905 - 76.3232 * np.sqrt(np.maximum(0, 1 - ((z - 91) / 19.9429) ** 2))
    top = 1000 - 640 * np.exp(-0.01875 * (z - 120) * (RADIUS_KM + 120) / (RADIUS_KM + z))
    return np.select([z <= 91, z <= 110, z <= 120], [186.8673, ellipse, 240 + 12 * (z - 110)], top)


def diffused_density(z):
    kelvin = upper_temperature(z)
    warming = np.gradient(kelvin, z) / kelvin
    thinning = 1e3 * GRAVITY * (RADIUS_KM / (RADIUS_KM + z)) ** 2 / (GAS_CONSTANT * kelvin)
    eddy = 120 * np.exp(1 - 400 / np.maximum(400 - np.maximum(z - 95, 0) ** 2, 1e-9))
    mixed = np.where(z <= 100, AIR_WEIGHT, NITROGEN_WEIGHT)
    number = {"N2": 1.129794e20 * kelvin[0] / kelvin * np.exp(-integral(mixed * thinning, z))}
    weight = {"N2": NITROGEN_WEIGHT} | {gas: row[0] for gas, row in GASES.items()}
    for gas, (_, base, thermal, a, b, q, u, w) in GASES.items():
        through = ("N2",) if gas in ("O", "O2") else ("N2", "O", "O2")
        total = sum(number[other] for other in through)
        mean = np.where(z <= 100, AIR_WEIGHT, sum(number[o] * weight[o] for o in through) / total)
        diffusion = a / total * (kelvin / 273.15) ** b
        share = diffusion / (diffusion + eddy)
        fall = share * (thinning * weight[gas] + thermal * warming) + (1 - share) * thinning * mean
        fall += q * (z - u) ** 2 * np.exp(-w * (z - u) ** 3)
        if gas == "O":
            below = np.maximum(97 - z, 0)
            fall += -3.416248e-3 * below**2 * np.exp(-5.008765e-4 * below**3)
        number[gas] = base * kelvin[0] / kelvin * np.exp(-integral(fall, z))

    # Hydrogen is fixed at 500 km, and below that height by its escape flux.
    anchor = np.searchsorted(z, 500)
    depth = integral(HYDROGEN_WEIGHT * thinning, z)
    spread = (kelvin / kelvin[anchor]) ** 0.75 * np.exp(depth - depth[anchor])
    diffusion = 3.305e21 / sum(number.values()) * (kelvin / 273.15) ** 0.5
    escape = 7.2e11 * integral(1e3 * spread / diffusion, z)
    hydrogen = (z >= 150) * (8e10 + np.maximum(escape[anchor] - escape, 0)) / spread
    return (sum(number[g] * weight[g] for g in number) + hydrogen * HYDROGEN_WEIGHT) / AVOGADRO


def main():
    lower = mixed_density(np.arange(86 * PER_KM) / PER_KM)
    upper = diffused_density(np.arange(86 * PER_KM, 1000 * PER_KM + 1) / PER_KM)
    density = np.concatenate([lower, upper])[::PER_KM]
    lines = [
        "# U.S. Standard Atmosphere, 1976, written by tools/make_us76_table.py.",
        "# Geometric height in km, density in kg/m3.",
        *(f"{km},{value:.6e}" for km, value in enumerate(density)),
    ]
    (DATA / "us76.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
