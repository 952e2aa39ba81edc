"""Vector, quaternion, orbit and cone maths against numpy, scipy and closed forms."""

import math
import sys

import numpy as np
import pytest
from hypothesis import assume, given, strategies as st
from scipy.optimize import linprog
from scipy.spatial.transform import Rotation

from flatfleet.fsw.maths import quaternions as quat, vectors as vec
from flatfleet.fsw.maths.cone import ConeProgramme
from flatfleet.fsw.maths.orbits import Elements, elements_from_state, lvlh_axes, state_from_elements

numbers = st.floats(-10, 10)
vectors = st.tuples(numbers, numbers, numbers)
directions = vectors.filter(lambda v: math.hypot(*v) > 0.1)
attitudes = vectors.map(lambda v: tuple(Rotation.from_rotvec(v).as_quat().tolist()))


def same_turn(q, rotation):
    return (Rotation.from_quat(q).inv() * rotation).magnitude() < 1e-9


@given(vectors, directions, numbers)
def test_vector_algebra_matches_numpy(a, b, k):
    x, y = np.array(a), np.array(b)
    pairs = [
        (vec.add(a, b), x + y),
        (vec.subtract(a, b), x - y),
        (vec.add_scaled(a, b, k), x + k * y),
        (vec.scale(a, k), k * x),
        (vec.dot(a, b), x @ y),
        (vec.cross(a, b), np.cross(x, y)),
        (vec.unit(b), y / np.linalg.norm(y)),
        (vec.transform((a, b, a, b), b), np.array([x, y, x, y]) @ y),
        (vec.weighted_sum((a, b), (k, 2)), k * x + 2 * y),
        (vec.vec3(x), x),
    ]
    for ours, theirs in pairs:
        assert ours == pytest.approx(theirs, abs=1e-12)


@given(attitudes, attitudes, vectors)
def test_quaternions_match_scipy(p, q, v):
    first, second = Rotation.from_quat(p), Rotation.from_quat(q)
    assert same_turn(quat.multiply(p, q), first * second)
    assert same_turn(quat.spin(p, v, 0.3), first * Rotation.from_rotvec(0.3 * np.array(v)))
    assert same_turn(quat.from_axes(*first.as_matrix().T), first)
    assert quat.rotate(p, v) == pytest.approx(first.apply(v), abs=1e-12)
    assert quat.rotate_back(p, v) == pytest.approx(first.inv().apply(v), abs=1e-12)
    between = first.inv() * second
    assume(between.magnitude() < 3.14)
    assert quat.turn_between(p, q) == pytest.approx(between.as_rotvec(), abs=1e-9)


@given(directions, directions, st.booleans())
def test_shortest_arc_joins_two_directions(start, end, opposite):
    end = vec.scale(start, -1.0) if opposite else end
    turned = quat.rotate(quat.shortest_arc(start, end), start)
    assert vec.angle_between_rad(turned, end) < 1e-3


@pytest.mark.parametrize(
    ("call", "error"),
    [
        (lambda: vec.unit((0, 0, 0)), ZeroDivisionError),
        (lambda: vec.add((1, 2), (1, 2, 3)), ValueError),
        (lambda: vec.add(None, (1, 2, 3)), TypeError),
        (lambda: vec.scale((1, 2, 3), "x"), TypeError),
        (lambda: vec.dot((1, 2, 3)), TypeError),
        (lambda: vec.transform([(1, 2, 3)] * 17, (1, 2, 3)), ValueError),
        (lambda: vec.weighted_sum([(1, 2, 3)], (1, 2)), ValueError),
        (lambda: lvlh_axes((1, 0, 0), (2, 0, 0)), ZeroDivisionError),
    ],
)
def test_bad_arguments_raise(call, error):
    with pytest.raises(error):
        call()


angles = st.floats(0, 6.28)


@given(
    st.floats(7e6, 4e7),
    st.floats(0, 0.8),
    st.sampled_from([0, 0.9, 2, math.pi]),
    angles,
    angles,
    angles,
)
def test_elements_round_trip_and_keep_energy_and_momentum(a, e, i, raan, perigee, anomaly):
    r, v = state_from_elements(Elements(a, e, i, raan, perigee, anomaly))
    gm = 3.986004418e14
    assert vec.dot(v, v) / 2 - gm / vec.norm(r) == pytest.approx(-gm / (2 * a))
    momentum = math.sqrt(gm * a * (1 - e * e))
    normal = (math.sin(i) * math.sin(raan), -math.sin(i) * math.cos(raan), math.cos(i))
    assert np.cross(r, v) / momentum == pytest.approx(normal, abs=1e-9)
    assert lvlh_axes(r, v)[2] == pytest.approx(normal, abs=1e-9)
    assert state_from_elements(elements_from_state(r, v))[0] == pytest.approx(r, abs=1e-2)


def test_cone_programme_finds_the_distance_to_a_plane():
    programme = ConeProgramme()
    point, distance = programme.variables(3), programme.variables(1, cost=1.0)
    programme.norms_at_most(point[None], distance)
    row = programme.equal([(np.array([[1.0, 2.0, 2.0]]), point)], 6.0)
    solution = programme.solve()
    assert solution.values[point] == pytest.approx([2 / 3, 4 / 3, 4 / 3], abs=1e-6)
    assert solution.duals[row] == pytest.approx([-1 / 3], abs=1e-6)


def test_cone_programme_matches_linprog_and_reports_infeasibility():
    rng = np.random.default_rng(1)
    cost, matrix = -rng.random(5), rng.random((4, 5))
    programme = ConeProgramme()
    x = programme.variables(5, cost=cost)
    programme.at_most([(matrix, x)], 1.0)
    programme.at_most([(-1.0, x[:, None])], 0.0)
    assert programme.solve().cost == pytest.approx(linprog(cost, matrix, np.ones(4)).fun, abs=1e-6)
    programme.equal([(1.0, x[:1, None])], -1.0)
    assert not programme.solve().solved


def test_a_result_belongs_to_its_caller_alone():
    result, fresh = vec.add((1.0, 2.0, 3.0), (0.0, 0.5, 0.0)), tuple(range(3))
    assert sys.getrefcount(result) == sys.getrefcount(fresh)


def test_a_result_that_is_still_held_never_changes():
    held_vectors, held_numbers = {}, []
    for i in range(3000):
        result = vec.add((i, 0.0, 0.0), (0.0, 0.5, 0.0))
        turned = quat.conjugate((0.0, 0.0, 0.0, float(i)))
        if i % 3 == 0:
            held_vectors[result] = i
        elif i % 3 == 1:
            held_numbers.append((i, result[0], turned[3]))
    assert held_vectors == {(i, 0.5, 0.0): i for i in range(0, 3000, 3)}
    assert all(vector == (i, 0.5, 0.0) for vector, i in held_vectors.items())
    assert all(i == x == w for i, x, w in held_numbers)


@given(st.lists(numbers, max_size=16), st.floats(0, 10), st.sampled_from([2.0, 1e8]))
def test_counts_are_clamped_and_rounded_as_python_does(values, limit, per_unit):
    counts = [round(min(max(v, -limit), limit) * per_unit) for v in values]
    expected = tuple(count / per_unit for count in counts)
    assert repr(vec.quantise(values, limit, per_unit)) == repr(expected), "zero has no sign"
    assert vec.divide(counts, per_unit) == expected


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_what_is_not_finite_has_no_counts(bad):
    assert vec.quantise((0.0, bad), 1.0, 10.0) is None


@given(vectors, vectors, vectors)
def test_the_euler_torque_matches_numpy(rate, acceleration, stored):
    inertia = ((4.0, 0.1, -0.2), (0.1, 5.0, 0.3), (-0.2, 0.3, 3.0))
    expected = np.dot(inertia, acceleration) + np.cross(rate, np.dot(inertia, rate) + stored)
    assert quat.euler_torque(inertia, rate, acceleration, stored) == pytest.approx(
        expected, abs=1e-9
    )


@given(attitudes, st.floats(-3, 3))
def test_the_orbit_frame_follows_a_turned_orbit(attitude, climb_m_s):
    turn = Rotation.from_quat(attitude)
    found, rate = quat.orbit_frame(turn.apply([7e6, 0, 0]), turn.apply([climb_m_s, 7000, 0]))
    assert same_turn(found, turn)
    assert rate == pytest.approx((0, 0, 1e-3))
