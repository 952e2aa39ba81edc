"""Print the figures of "Real orbits" and "Environment" in docs/validation.md.

tools/validate_environment.py [flights] [igrf] [sun-synchronous]
"""

import sys
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support import flight_data
from support.geomagnetism import reference_errors_nt
from support.local_time import node_times_h


def flights() -> None:
    if not flight_data.FOLDER.is_dir():
        print("The GRACE orbits are not distributed with flatfleet.")
        return
    for pair in flight_data.PAIRS:
        limits_m = flight_data.read_case(pair)["limits_m"]
        coarse_m = flight_data.worst_errors_m(pair, gravity={"degree": 21})
        for key, error_m in flight_data.worst_errors_m(pair).items():
            print(f"{pair} {key}: {error_m:.2f} of {limits_m[key]}; degree 21: {coarse_m[key]:.1f}")


def igrf() -> None:
    errors_nt = reference_errors_nt()
    print(f"IGRF-14 at {len(errors_nt)} points: at worst {max(errors_nt):.3f} nT from ppigrf")


def sun_synchronous() -> None:
    earth = {"gravity": {"degree": 21}, "integration": "fast"}
    for altitude_m, ltan_h in ((525e3, 10.5), (525e3, 6.0), (800e3, 13.5)):
        for name, forces in (
            ("the Earth", earth),
            ("Sun and Moon too", earth | {"sun": True, "moon": True}),
        ):
            elements = {"altitude_m": altitude_m, "ltan_h": ltan_h}
            found_h = node_times_h(datetime(2026, 3, 1, tzinfo=UTC), elements, range(366), forces)
            worst_s = np.abs(found_h - ltan_h).max() * 3600
            print(f"{elements}, {name}: within {worst_s:.0f} s for a year")


if __name__ == "__main__":
    checks = {"flights": flights, "igrf": igrf, "sun-synchronous": sun_synchronous}
    if unknown := set(sys.argv[1:]) - set(checks):
        sys.exit(f"{', '.join(unknown)}: choose from {', '.join(checks)}")
    for chosen in sys.argv[1:] or checks:
        checks[chosen]()
