"""Builds second-order cone programmes in blocks and solves them with Clarabel."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import clarabel
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from flatfleet.fsw.maths.vectors import Array

Indices = NDArray[np.int64]

Term = tuple[ArrayLike, Indices]
"""Coefficients and variables, which broadcast to one shape (rows, k): row i is the sum over k.

So a dense matrix times a vector of variables is `(matrix, variables)`, and one variable for each
row is `(1.0, variables[:, None])`.
"""


class ConeSolution(NamedTuple):
    solved: bool
    status: str
    values: Array
    """Index it with what `variables` returned."""
    duals: Array
    """Index it with what `equal` or `at_most` returned: the cost's fall for each unit of bound."""
    cost: float


class ConeProgramme:
    """Minimise a linear plus diagonal quadratic cost under linear and norm constraints."""

    def __init__(self) -> None:
        self._variable_count = 0
        self._row_count = 0
        self._entries: list[tuple[Indices, Indices, Array]] = []
        self._bounds: list[Array] = []
        self._cones: list[Any] = []
        self._linear: list[Array] = []
        self._quadratic: list[Array] = []

    def variables(
        self, *shape: int, cost: ArrayLike = 0.0, square_cost: ArrayLike = 0.0
    ) -> Indices:
        """New variables x, each adding `cost * x + square_cost * x**2` to the cost."""
        count = int(np.prod(shape))
        self._linear.append(np.broadcast_to(np.asarray(cost, float), shape).ravel())
        self._quadratic.append(np.broadcast_to(np.asarray(square_cost, float), shape).ravel())
        self._variable_count += count
        return np.arange(self._variable_count - count, self._variable_count).reshape(shape)

    def equal(self, terms: Sequence[Term], bound: ArrayLike) -> Indices:
        rows = self._add_rows(terms, bound)
        self._cones.append(clarabel.ZeroConeT(len(rows)))
        return rows

    def at_most(self, terms: Sequence[Term], bound: ArrayLike) -> Indices:
        rows = self._add_rows(terms, bound)
        self._cones.append(clarabel.NonnegativeConeT(len(rows)))
        return rows

    def norms_at_most(self, vectors: Indices, limits: Indices) -> None:
        """The 2-norm along the last axis of `vectors` is at most the matching limit variable."""
        members = np.concatenate([np.asarray(limits)[..., None], vectors], axis=-1)
        self._add_rows([(-1.0, members.reshape(-1, 1))], 0.0)
        self._cones += [clarabel.SecondOrderConeT(members.shape[-1])] * np.size(limits)

    def solve(self, tolerance: float = 1e-8, refine: bool = True) -> ConeSolution:
        """A well-scaled programme solves faster without iterative refinement."""
        rows, columns, values = (np.concatenate(part) for part in zip(*self._entries, strict=True))
        shape = (self._row_count, self._variable_count)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.iterative_refinement_enable = refine
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
        # One thread and the plain factorisation give the same bits on every run.
        settings.direct_solve_method = "qdldl"
        settings.max_threads = 1
        result = clarabel.DefaultSolver(
            sparse.diags(2 * np.concatenate(self._quadratic), format="csc"),
            np.concatenate(self._linear),
            sparse.csc_matrix((values, (rows, columns)), shape=shape),
            np.concatenate(self._bounds),
            self._cones,
            settings,
        ).solve()
        status = str(result.status)
        solved = status in ("Solved", "AlmostSolved")
        return ConeSolution(solved, status, np.array(result.x), np.array(result.z), result.obj_val)

    def _add_rows(self, terms: Sequence[Term], bound: ArrayLike) -> Indices:
        blocks = [np.broadcast_arrays(np.atleast_2d(c), np.atleast_2d(v)) for c, v in terms]
        rows = self._row_count + np.arange(len(blocks[0][0]))
        for coefficients, variables in blocks:
            used = coefficients != 0
            row_of = np.broadcast_to(rows[:, None], coefficients.shape)
            self._entries.append((row_of[used], variables[used], coefficients[used].astype(float)))
        self._bounds.append(np.broadcast_to(np.asarray(bound, float), rows.shape))
        self._row_count += len(rows)
        return rows
