"""How much faster a campaign is on two workers than on one. It needs two idle cores.

tools/bench_campaign.py [SCENARIO] [RUNS]
"""

import os
import sys
import time

from flatfleet.hil import campaign


def timed(scenario: str, runs: int, workers: int) -> tuple[float, dict]:
    started_s, before = time.perf_counter(), os.times()
    summary = campaign(scenario, runs=runs, workers=workers)
    wall_s, after = time.perf_counter() - started_s, os.times()
    own_s, workers_s = sum(after[:2]) - sum(before[:2]), sum(after[2:4]) - sum(before[2:4])
    print(
        f"{workers} worker(s): {wall_s:.1f} s; CPU {workers_s:.1f} s in workers and {own_s:.1f} s "
        f"in the parent; {(own_s + workers_s) / wall_s:.2f} cores obtained"
    )
    return wall_s, summary


def main(scenario: str = "attitude-hold", runs: str = "20") -> None:
    print(f"{scenario}, {runs} runs; load average {os.getloadavg()[0]:.1f}")
    campaign("valve-checkout", runs=1, workers=1)  # Neither side should pay for the first imports.
    (one_s, one), (two_s, two) = (timed(scenario, int(runs), workers) for workers in (1, 2))
    print(f"speed-up {one_s / two_s:.2f}; results {'the same' if one == two else 'DIFFER'}")


if __name__ == "__main__":
    main(*sys.argv[1:])
