"""The seven rules of a bench, tried on a fake clock for each driver and link.

Usage: validate_bench_rules.py [ORDERS [FIRST_SEED]]. It tests whichever flatfleet is installed, so
another release's Python shows what that release breaks.
"""

import collections
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))

from support.virtual.audit import campaign
from support.virtual.episode import KINDS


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
