"""Thrust lines that miss the centre of mass by 2 mm fill the wheels, and the cluster is lost."""

import pytest

from flatfleet.hil import load_scenario, run
from support.nozzles import paired


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [{"offset_sigma_m": 0.002}, {"nozzles": paired(position_m=(0, 0.002, 0.002))}],
    ids=["unknown", "designed"],
)
def test_cluster_fails_with_nozzles_two_millimetres_off(keys):
    result = run(load_scenario("cluster", {f"fleet.valves.{k}": v for k, v in keys.items()}))
    error_m, gas_kg = (
        result.metrics[n] for n in ("cluster.position_error_m", "propellant.mean_kg")
    )
    print(f"\n{error_m:.0f} m off, on {1e3 * gas_kg:.0f} g")
    assert "wheel_saturated" in {event.name for event in result.events}
    assert error_m > 10
    assert not result.passed
