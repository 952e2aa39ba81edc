import math

import numpy as np
import pytest

from flatfleet.fsw.maths.quaternions import turn_between
from flatfleet.fsw.messages.base import Crosslink
from flatfleet.hil.scenario.assembly import assemble
from flatfleet.sim.crosslink import CrosslinkSettings, Radio
from support.core import coast

S = 10**9
PAIR = [
    {"name": "sat1"},
    {"name": "sat2", "mass_kg": 5, "offset": {"from": "sat1", "position_m": [0, 900, 0]}},
]


def errors(sensor, table, error_of, count=3000, **tables):
    world, _, sensors, _ = assemble(coast(sensors={sensor: table}, **tables))
    return np.array(
        [
            error_of(sensors[0][0][1].read(0, world.state(0), world.truth), world.state(0))
            for _ in range(count)
        ]
    )


@pytest.mark.parametrize(
    ("sensor", "table", "sigma", "error_of"),
    [
        (
            "gnss",
            {"position_sigma_m": 5},
            5,
            lambda r, s: np.subtract(r.position_gcrf_m, s.position_m),
        ),
        (
            "gnss",
            {"velocity_sigma_m_s": 2},
            2,
            lambda r, s: np.subtract(r.velocity_gcrf_m_s, s.velocity_m_s),
        ),
        (
            "star_tracker",
            {"sigma_deg": 1},
            math.pi / 180,
            lambda r, s: turn_between(s.attitude, r.attitude),
        ),
        (
            "gyro",
            {"sigma_deg_s": 1},
            math.pi / 180,
            lambda r, s: np.subtract(r.rate_body_rad_s, s.rate_rad_s),
        ),
        ("mass_gauge", {"sigma_kg": 0.1}, 0.1, lambda r, s: r.mass_kg - s.mass_kg),
    ],
)
def test_noise_has_its_stated_size(sensor, table, sigma, error_of):
    drawn = errors(sensor, table, error_of)
    assert drawn.std() == pytest.approx(sigma, rel=0.05)
    assert abs(drawn.mean()) < 0.08 * sigma


def test_a_stream_depends_on_the_seed_and_not_on_other_spacecraft():
    def masses(**tables):
        return errors("mass_gauge", {"sigma_kg": 1}, lambda r, s: r.mass_kg, 5, **tables).tolist()

    assert masses() == masses(spacecraft=PAIR) != masses(seed=1)


def test_the_crosslink_delays_loses_and_duplicates():
    radio = Radio(CrosslinkSettings(delay_s=2, loss=0.3, duplication=0.1), ["a", "b"], seed=0)
    for _ in range(4000):
        radio.send(0, 0, Crosslink("a"), [0, 1], None)
    assert radio.receive(2 * S - 1, 1) == radio.receive(9 * S, 0) == []
    serials = [serial for serial, _ in radio.receive(2 * S, 1)]
    assert len(set(serials)) == pytest.approx(2800, abs=100)
    assert len(serials) - len(set(serials)) == pytest.approx(280, abs=60)


@pytest.mark.parametrize(("range_m", "heard"), [(800, 0), (1000, 1)])
def test_the_crosslink_has_a_range(range_m, heard):
    radio = Radio(CrosslinkSettings(range_m=range_m), ["sat1", "sat2"], seed=0)
    radio.send(0, 0, Crosslink("sat1"), [1], assemble(coast(spacecraft=PAIR)).world)
    assert (radio.receive(0, 1), len(radio.receive(1, 1))) == ([], heard)
