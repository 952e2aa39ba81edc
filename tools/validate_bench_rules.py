"""The seven rules of a bench, tried on a fake clock for each driver and link.

Usage: validate_bench_rules.py [ORDERS [FIRST_SEED]]. It tests whichever flatfleet is installed, so
the Python of release 0.1.0 shows what that release breaks.
"""

import collections
import importlib.util
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

_HOMES_IN_0_1 = {
    "fsw.config.vehicle": "fsw.vehicle",
    "fsw.messages.devices": "fsw.devices.valves fsw.devices.panel",
    "drivers.bench": "drivers.bench.building",
    "drivers.bench_file": "drivers.bench.bench_file",
    "drivers.catalogue": "drivers.bench.catalogue",
    "drivers.rig": "drivers.rig.contract",
    "drivers.faults": "drivers.rig.faults",
}
if not importlib.util.find_spec("flatfleet.fsw.vehicle"):
    for old, homes in _HOMES_IN_0_1.items():
        for home in homes.split():
            sys.modules[f"flatfleet.{home}"] = importlib.import_module(f"flatfleet.{old}")

from support.virtual.audit import campaign  # noqa: E402
from support.virtual.episode import KINDS  # noqa: E402


def main(orders: int = 100_000, first_seed: int = 0) -> int:
    totals, by_rule = collections.Counter(), collections.Counter()
    for kind in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            counts, breaches = campaign(Path(folder), kind, orders / len(KINDS), first_seed)
        totals += counts
        by_rule.update(breach.rule for _, breach in breaches)
        print(" on ".join(kind), dict(counts), f"{len(breaches)} breaches", flush=True)
        for seed, breach in {b.rule: (s, b) for s, b in reversed(breaches)}.values():
            print(
                f"    rule {breach.rule}, seed {seed}, {breach.side}, {breach.t_s} s: {breach.what}"
            )
    print(dict(totals), "breaches by rule:", dict(sorted(by_rule.items())))
    return bool(by_rule)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
