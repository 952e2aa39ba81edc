"""Sets up the kernel's air from the scenario's `atmosphere` table."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from flatfleet.fsw.maths.constants import NS_PER_S, to_ns
from flatfleet.fsw.maths.vectors import Vec3
from flatfleet.sim._kernel import ffi, lib
from flatfleet.sim.environment.earth import Earth
from flatfleet.sim.environment.files import DATA
from flatfleet.sim.environment.msis import Msis
from flatfleet.sim.noise import random_stream
from flatfleet.sim.settings import Environment

_ROW_KM = 1.0


class Air:
    """Owns the tables that the kernel's `Air` points to, and answers its requests for samples."""

    def __init__(
        self, air: Any, environment: Environment, earth: Earth, bodies: int, nodes: int, seed: int
    ) -> None:
        self._air, settings = air, environment.atmosphere
        if environment.density_sigma:
            air.wander = self._wander = ffi.new("Wander *", _wander_fields(environment, seed))
        if settings is None:
            air.model = lib.AIR_NONE
        elif settings.model == "nrlmsise00":
            self._msis = Msis(settings, earth.date)
            air.time_of_day_ns = to_ns(earth.utc_s)
            air.days_known = self._msis.days_known or 0
            self._prepare_samples(bodies, nodes)
        elif settings.model in ("us76", "harris_priester"):
            self._load_table(settings.model)
            air.bulge_exponent = settings.exponent or 6.0
        else:
            air.model = lib.AIR_EXPONENTIAL
            air.density = settings.density_kg_m3
            air.base_height = settings.height_m or 0.0
            air.inverse_scale_height = 1 / (settings.scale_height_m or np.inf)

    def fill_samples(self) -> None:
        samples = self._samples[:, : self._air.sample_count]
        samples[5] = self._msis.density_kg_m3(samples)

    def density_kg_m3(self, world: Any, t_ns: int, position_m: Vec3) -> float:
        """At one point, with the wandering factor. `world` is the kernel's."""
        wander = self._air.wander
        factor: float = lib.density_factor(wander, t_ns / NS_PER_S) if wander else 1.0
        return factor * self._model_density_kg_m3(world, t_ns, position_m)

    def _model_density_kg_m3(self, world: Any, t_ns: int, position_m: Vec3) -> float:
        if self._air.model != lib.AIR_SAMPLED:
            return float(lib.air_density_at(world, t_ns, position_m))
        sample = np.zeros((5, 1), np.float32)
        lib.air_sample_at(world, t_ns, position_m, ffi.from_buffer("float[]", sample))
        return float(self._msis.density_kg_m3(sample)[0])

    def _prepare_samples(self, bodies: int, nodes: int) -> None:
        # Gauss nodes make the error of the interpolated density average out over an arc.
        points = np.polynomial.legendre.leggauss(nodes)[0]
        self._samples = np.zeros((6, bodies * nodes), np.float32)
        self._air.sample_size = bodies * nodes
        self._air.model = lib.AIR_SAMPLED
        self._air.nodes = nodes
        self._air.node = ((points + 1) / 2).tolist()
        self._air.to_series = np.linalg.inv(chebyshev.chebvander(points, nodes - 1)).tolist()
        self._air.samples = ffi.from_buffer("float[]", self._samples)

    def _load_table(self, model: str) -> None:
        heights_km, *densities = np.loadtxt(DATA / f"{model}.csv", delimiter=",").T
        even_km = np.arange(heights_km[0], heights_km[-1] + _ROW_KM / 2, _ROW_KM)
        self._logs = [
            ffi.new("double[]", np.interp(even_km, heights_km, np.log(column)).tolist())
            for column in densities
        ]
        self._air.model = lib.AIR_TABLE
        self._air.rows = len(even_km)
        self._air.base_height = heights_km[0] * 1e3
        self._air.row_height = _ROW_KM * 1e3
        self._air.log_night = self._logs[0]
        self._air.log_day = self._logs[1] if len(self._logs) > 1 else ffi.NULL


def _wander_fields(environment: Environment, seed: int) -> dict[str, float]:
    return {
        "sigma": environment.density_sigma,
        "correlation": environment.density_correlation_s,
        "key": int(random_stream(seed, "environment", "density").integers(2**63)),
        "knot_index": -1,
    }
