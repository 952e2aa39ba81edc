"""Reference orbits flown from scenario files, and read back from the recording."""

import numpy as np
import pytest

from flatfleet.hil import load_scenario, read_table, run
from flatfleet.hil.scenario.flags import toml_value
from support import orbit_cases

QUICK = ("gto_drag_hp", "leo600_drag_exp", "sso_drag_msis", "sso_tides")
COLUMNS = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


def scenario_text(case):
    epoch, environment, spacecraft = orbit_cases.scenario_tables(case)
    lines = ["format = 1", f"epoch = {epoch.isoformat()}", f"duration_s = {case['duration_s']}"]
    tables = {
        "[record]": {"truth_period_s": case["step_s"]},
        "[environment]": environment,
        "[[spacecraft]]": spacecraft,
    }
    for header, table in tables.items():
        lines += [header, *(f"{key} = {toml_value(value)}" for key, value in table.items())]
    return "\n".join(lines)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK else pytest.mark.slow)
        for name in orbit_cases.OWN_CASES + orbit_cases.GMAT_CASES
    ],
)
def test_orbit_from_a_scenario_file(name, tmp_path):
    if not orbit_cases.folder_of(name).is_dir():
        pytest.skip("the GMAT cases are not distributed with flatfleet")
    case, table = orbit_cases.load_case(name)
    file = tmp_path / "case.toml"
    file.write_text(scenario_text(case))
    result = run(load_scenario(str(file)), out=tmp_path / "case.mcap")
    truth = read_table(result.recording, "truth")
    states = np.column_stack([truth[column] for column in COLUMNS])
    position_m, velocity_m_s = orbit_cases.worst_errors(states, table)
    # GMAT reports its rows a microsecond off the times that a scenario records.
    late_s = np.abs(table[:, 0] - truth["t_s"]).max()
    assert late_s < 1e-5
    assert position_m <= case["tolerance"]["position_m"]
    assert velocity_m_s <= case["tolerance"]["velocity_m_s"]
