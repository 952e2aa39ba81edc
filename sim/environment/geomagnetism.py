"""The International Geomagnetic Reference Field, arranged for the kernel."""

from datetime import UTC, datetime
from functools import cache
from typing import Any

import numpy as np

from flatfleet.fsw.maths.vectors import Array
from flatfleet.sim._kernel import ffi
from flatfleet.sim.environment.files import DATA
from flatfleet.sim.environment.gravity import harmonic_table
from flatfleet.sim.environment.icgem import Field

_RADIUS_M = 6371.2e3
_TESLA_PER_NT = 1e-9


class Igrf:
    """Fills in the kernel's `Magnetism`, and owns the tables that it points to."""

    def __init__(self, magnetism: Any, epoch: datetime) -> None:
        dates, degree, terms = _spans()
        self._times_s = ffi.new("double[]", [(date - epoch).total_seconds() for date in dates])
        magnetism.spans, magnetism.degree = len(terms), degree
        magnetism.times = self._times_s
        magnetism.terms = self._terms = ffi.from_buffer("MagneticTerm[]", terms)


@cache
def _spans() -> tuple[list[datetime], int, Array]:
    """The models' dates, their degree, and the `MagneticTerm` rows of each span between two."""
    lines = (DATA / "igrf14.csv").read_text(encoding="ascii").splitlines()
    header, *rows = (line.split(",") for line in lines if not line.startswith("#"))
    dates = [datetime(int(year), 1, 1, tzinfo=UTC) for year in header[3:]]
    degree = int(rows[-1][1])
    gauss_nt = np.zeros((len(dates), 2, degree + 1, degree + 1))
    for term, n, m, *values in rows:
        gauss_nt[:, "gh".index(term), int(n), int(m)] = values
    # Fully normalised, and with -radius^2 for GM, the potential's gradient is taken as gravity's.
    normalised_t = gauss_nt * _TESLA_PER_NT / np.sqrt(2 * np.arange(degree + 1) + 1)[:, None]
    tables = np.array([harmonic_table(Field(-(_RADIUS_M**2), _RADIUS_M, *c)) for c in normalised_t])
    return dates, degree, np.concatenate([tables[:-1], np.diff(tables, axis=0)[..., 2:]], axis=2)
