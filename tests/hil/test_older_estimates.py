"""Recordings that hold each mission's own fleet estimate, as release 0.1 made them, replay."""

from pathlib import Path

import pytest

from flatfleet.hil import read_table, replay
from flatfleet.hil.replaying.older_estimates import OLDER_NOTE

SAMPLES = Path(__file__).resolve().parents[1] / "formats"


@pytest.mark.parametrize(
    ("mission", "estimate", "change"),
    [
        ("cluster", "ClusterEstimate", {"modules.cluster_navigation.position_sigma_m": 50}),
        ("gto", "FormationEstimate", {"modules.formation_guidance.steps": 20}),
        ("swarm", "FleetState", {"modules.swarm_monitor.max_range_m": 10}),
    ],
)
def test_what_follows_from_an_older_estimate_is_compared(mission, estimate, change):
    path = SAMPLES / f"recording-1-{mission}.mcap"
    assert len(read_table(path, estimate)["t_s"])
    # The tolerance is for processors that round differently from the one that recorded it.
    outcome = replay(path, tolerance=1e-6, planners=False)
    assert (outcome.difference, OLDER_NOTE in outcome.notes) == (None, True)
    assert replay(path, change, tolerance=1e-6, planners=False).difference
