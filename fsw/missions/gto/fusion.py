"""Fusing two estimates of one state whose errors are correlated in an unknown way."""

import numpy as np
from scipy.linalg.lapack import dsygv

from flatfleet.fsw.maths.kalman import Gaussian
from flatfleet.fsw.maths.vectors import Array


def intersect(first: Gaussian, second: Gaussian, scales: Array) -> tuple[Gaussian, float]:
    """Covariance intersection, P^-1 = w P1^-1 + (1 - w) P2^-1, and its weight w.

    The weight minimises the trace of P, with each state multiplied by its scale.
    """
    ratios, into, back = _diagonalise(first.covariance, second.covariance)
    weight = _best_weight(ratios.tolist(), (scales**2 @ back**2).tolist())
    return _combine(first, second, weight, 1 - weight, ratios, into, back), weight


def fuse_naively(first: Gaussian, second: Gaussian) -> Gaussian:
    """Right only for independent errors. Round a ring it counts the same news again and again."""
    return _combine(first, second, 1, 1, *_diagonalise(first.covariance, second.covariance))


def _diagonalise(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Coordinates in which the first covariance is the identity and the second is diagonal."""
    ratios, vectors, failure = dsygv(second, first)
    if failure or not ratios[0] > 0:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return ratios, vectors.T, first @ vectors


def _combine(
    first: Gaussian, second: Gaussian, w1: float, w2: float, ratios: Array, into: Array, back: Array
) -> Gaussian:
    inverses = 1 / (w1 * ratios + w2)
    shift = back @ (w2 * inverses * (into @ (second.mean - first.mean)))
    return Gaussian(first.mean + shift, (back * (ratios * inverses)) @ back.T)


def _best_weight(ratios: list[float], lengths: list[float]) -> float:
    """Minimise the sum of length * ratio / (1 + w (ratio - 1)), which is convex, over [0, 1]."""
    terms = [(length * r * (r - 1), r - 1) for r, length in zip(ratios, lengths, strict=True)]

    def derivatives(weight: float) -> tuple[float, float]:
        slope = curvature = 0.0
        for numerator, excess in terms:
            inverse = 1 / (1 + weight * excess + 1e-300)
            term = numerator * inverse * inverse
            slope -= term
            curvature += 2 * term * excess * inverse
        return slope, curvature

    if derivatives(1.0)[0] <= 0:
        return 1.0
    if derivatives(0.0)[0] >= 0:
        return 0.0
    low, weight, high = 0.0, 0.5, 1.0
    for _ in range(60):
        slope, curvature = derivatives(weight)
        low, high = (weight, high) if slope < 0 else (low, weight)
        step = -slope / curvature
        if abs(step) < 1e-4 * min(weight, 1 - weight):
            break
        weight = weight + step if low < weight + step < high else (low + high) / 2
    return weight
