"""One mission's navigation feeds another's guidance, and the flight meets that mission's limits."""

import pytest

from flatfleet.hil import run

# The shipped GTO mode table needs the laser's guard, which other navigations do not judge.
GTO = """
    extends = "gto-ideal"
    remove = ["modules.formation_from_fixes", "modules.mode_manager.transitions"]
    [modules.mode_manager]
    transitions = [
        { from = "FAC", to = "LFM", due = ["fac_overdue"] },
        { from = "LFM", to = "ICM", on_request = true },
        { from = "ICM", to = "BCM", on_request = true },
    ]
    [sensors.gnss]
    period_s = 20
    position_sigma_m = 0
    velocity_sigma_m_s = 0
"""
CASES = {
    "swarm navigation, cluster guidance": """
        extends = "cluster"
        remove = ["modules.cluster_report", "modules.cluster_navigation", "sensors.gnss"]
        [fleet.valves]           # this navigation estimates no thrust error, and filters no fix
        pairs = 3
        thrust_bias_sigma_n = 0
        misalignment_sigma_deg = 0
        [sensors.gnss]
        period_s = 4
        [modules.gnss_navigation]
        before = "cluster_planner"
        period_s = 4
        [modules.swarm_navigation]
        before = "cluster_planner"
        period_s = 4
    """,
    "swarm navigation, GTO guidance": f"""{GTO}
        [modules.swarm_navigation]
        before = "apogee_sequencer"
        period_s = 20
    """,
    "GTO navigation, swarm guidance": """
        extends = "helix-drift"
        remove = ["modules.swarm_navigation"]
        [sensors.formation_fix]
        period_s = { MANOEUVRE = 2.8816, default = 57.632 }
        [modules.formation_from_fixes]
        before = "swarm_monitor"
        period_s = { MANOEUVRE = 2.8816, default = 57.632 }
    """,
    "cluster navigation, GTO guidance": f"""{GTO}
        [modules.cluster_report]
        before = "apogee_sequencer"
        period_s = 20
        [modules.cluster_navigation]
        before = "apogee_sequencer"
        period_s = 20
        method = "raw"
    """,
}


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * c.endswith("GTO guidance")) for c in CASES]
)
def test_any_navigation_feeds_any_guidance(case, tmp_path):
    path = tmp_path / "mixed.toml"
    path.write_text(f"format = 1\n{CASES[case]}")
    result = run(path)
    assert result.requirements
    assert [(v.name, v.value) for v in result.requirements if not v.passed] == []
