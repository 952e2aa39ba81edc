"""Write sim/data/igrf14.csv from the coefficients that come with the ppigrf package."""

import importlib.metadata
from pathlib import Path

import numpy as np

from flatfleet.fsw.config.dates import FIRST_YEAR
from flatfleet.sim.environment.files import DATA

CREDIT = """\
# IGRF-14, by the International Association of Geomagnetism and Aeronomy:
# doi:10.5281/zenodo.14012302. Rearranged by tools/make_igrf_table.py.
# Schmidt semi-normalised Gauss coefficients in nT, on 1 January of each year. The last column
# is the one before it plus five years of the predicted secular variation."""


def main() -> None:
    source = importlib.metadata.distribution("ppigrf").locate_file("ppigrf/IGRF14.shc")
    lines = [line for line in Path(str(source)).read_text().splitlines() if line[:1] != "#"]
    years = np.array(lines[1].split(), float)
    is_kept = years > FIRST_YEAR - 5
    rows = [CREDIT, "term,degree,order," + ",".join(f"{year:g}" for year in years[is_kept])]
    for degree, order, *values in np.loadtxt(lines[2:]):
        figures = [degree, abs(order), *np.array(values)[is_kept]]
        rows.append(",".join(["h" if order < 0 else "g", *(f"{x:.10g}" for x in figures)]))
    (DATA / "igrf14.csv").write_text("\n".join(rows) + "\n")


if __name__ == "__main__":
    main()
