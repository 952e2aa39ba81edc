"""The wandering factor on the air's density."""

import json
import math

import numpy as np
import pytest

from flatfleet.fsw.config.errors import InputError
from flatfleet.sim import propagate
from flatfleet.sim._kernel import lib
from support.worlds import EPOCH, LEO, craft, make_world, state_at

STILL = {"model": "constant", "density_kg_m3": 1e-13}
WANDER = {"density_sigma": 0.24, "density_correlation_s": 3600}
DRAGGED = craft(area_m2=0.5)


def factor(world, t_s, index=0):
    state_at(world, t_s)
    return world.truth.density_kg_m3(index) / STILL["density_kg_m3"]


def test_its_logarithm_is_gauss_markov_with_the_given_sigma_and_time():
    world = make_world(craft(), atmosphere=STILL, **WANDER)
    times_s = np.arange(20_000) * 3600 / 3
    logs = np.log([lib.density_factor(world._raw.air.wander, t_s) for t_s in times_s]) / 0.24
    assert abs(logs.mean()) < 0.06
    assert logs.std() == pytest.approx(1, abs=0.03)
    assert np.mean(np.abs(logs) > 2) == pytest.approx(0.0455, abs=0.01)
    for lag in (1, 3, 9):
        assert np.mean(logs[lag:] * logs[:-lag]) == pytest.approx(math.exp(-lag / 3), abs=0.05)


def test_it_has_its_full_spread_from_the_start_and_each_seed_has_its_own():
    worlds = (make_world(craft(), seed=seed, atmosphere=STILL, **WANDER) for seed in range(60))
    assert np.log([factor(world, 0) for world in worlds]).std() == pytest.approx(0.24, rel=0.3)


def test_it_is_common_to_the_fleet_and_depends_on_no_tick_or_spacecraft():
    other = craft(name="other", elements=LEO | {"true_anomaly_deg": 120})
    alone, pair = (
        make_world(*f, atmosphere=STILL, **WANDER) for f in ([DRAGGED], [DRAGGED, other])
    )
    for t_s in np.arange(0, 20_000, 7.3):
        state_at(pair, t_s)
    assert factor(alone, 20_000) == factor(pair, 20_000, 0) == factor(pair, 20_000, 1) != 1
    assert math.dist(alone.state(0).position_m, pair.state(0).position_m) < 1e-3


@pytest.mark.parametrize("model", ["us76", "nrlmsise00"])
def test_drag_and_the_view_of_truth_follow_the_same_factor(model):
    air = {"atmosphere": {"model": model}}
    steady, wandering = make_world(DRAGGED, **air), make_world(DRAGGED, **air, **WANDER)
    bare = make_world(craft(), atmosphere=STILL, **WANDER)
    for t_s in (1000, 5000, 9000):
        worlds = wandering, steady
        before_m = np.array([state_at(world, t_s - 1).drag_decay_m for world in worlds])
        density = [state_at(world, t_s) and world.truth.density_kg_m3(0) for world in worlds]
        decay_m = [state_at(world, t_s + 1).drag_decay_m for world in worlds] - before_m
        assert density[0] / density[1] == pytest.approx(factor(bare, t_s), rel=1e-3)
        assert decay_m[0] / decay_m[1] == pytest.approx(factor(bare, t_s), rel=1e-3)


def test_a_restored_world_goes_on_alike():
    first, second = (make_world(DRAGGED, seed=3, atmosphere=STILL, **WANDER) for _ in range(2))
    state_at(first, 5000)
    second.restore(json.loads(json.dumps(first.save())))
    assert state_at(first, 9000) == state_at(second, 9000)


def test_propagate_takes_a_seed():
    forces = {"atmosphere": STILL, **WANDER}
    found_m = propagate(EPOCH, DRAGGED, [9000], forces, seed=5).position_m[0, 0]
    assert tuple(found_m) == state_at(make_world(DRAGGED, seed=5, **forces), 9000).position_m
    assert math.dist(found_m, propagate(EPOCH, DRAGGED, [9000], forces).position_m[0, 0]) > 0.01


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"density_sigma": 0.24}, "density_sigma needs an atmosphere"),
        ({"atmosphere": STILL, "density_sigma": 24}, "density_sigma: should be less"),
        ({"atmosphere": STILL, "density_correlation_s": 6}, "density_correlation_s: should be"),
    ],
)
def test_what_cannot_be_meant_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        make_world(craft(), **keys)
