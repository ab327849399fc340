"""Factorises one pattern again and again with new values."""

import math
from functools import partial

import numpy as np

from rif_stats.arrays import Flags, Floats, Integers
from rif_stats.compiled import side_by_side
from rif_stats.inla.sparse import numeric
from rif_stats.inla.sparse.symbolic import analyse


class SingularError(ArithmeticError):
    """A pivot did not have the sign that was promised."""


class Solver:
    """For symmetric matrices whose entries are at (`rows`, `columns`), each pair given once.

    `last` and `negative` must promise an order in which the pivots' signs are known: no pivoting is done.
    """

    def __init__(self, rows: Integers, columns: Integers, last: Integers, negative: Flags) -> None:
        self._analysis = analysis = analyse(rows, columns, last, negative)
        self._positions = analysis.positions(rows, columns)
        self._top_size = analysis.stored - analysis.top_start
        lanes = max(len(analysis.lanes), 1)
        self._factor = np.empty(analysis.stored + (lanes - 1) * self._top_size)
        self._inverse = np.empty(analysis.stored)
        largest = int((np.diff(analysis.layout.first) * np.diff(analysis.layout.row_starts)).max())
        self._scratch = np.empty((lanes, analysis.scratch))
        self._panels = np.empty((lanes, largest))

    def factorise(self, entries: Floats) -> float:
        """Returns the log of the determinant's absolute value."""
        analysis, values = self._analysis, self._factor
        values.fill(0.0)
        values[self._positions] = entries

        def run(lane: int, nodes: Integers) -> float:
            shift = lane * self._top_size
            return numeric.factorise(nodes, analysis.layout, values, self._scratch[lane], analysis.top_start, shift)

        shares = side_by_side([partial(run, lane, nodes) for lane, nodes in enumerate(analysis.lanes)])
        if len(shares) > 1:
            copies = values[analysis.stored :].reshape(len(shares) - 1, self._top_size)
            values[analysis.top_start : analysis.stored] += copies.sum(axis=0)
        log_determinant = sum(shares) + run(0, analysis.top)
        if not math.isfinite(log_determinant):
            raise SingularError
        return log_determinant

    def solve(self, right_side: Floats) -> Floats:
        """Takes a vector, or a matrix with a column for each right side."""
        vector = right_side[self._analysis.order]
        if vector.ndim == 2:
            numeric.solve_columns(self._analysis.layout, self._factor, vector)
        else:
            numeric.solve(self._analysis.layout, self._factor, vector, self._panels[0])
        return vector[self._analysis.place]

    def selected_inverse(self) -> Floats:
        """The inverse's entries on the pattern."""
        analysis = self._analysis

        def run(lane: int, nodes: Integers) -> None:
            numeric.invert(nodes, analysis.layout, self._factor, self._inverse, self._scratch[lane], self._panels[lane])

        run(0, analysis.top)
        side_by_side([partial(run, lane, nodes) for lane, nodes in enumerate(analysis.lanes)])
        return self._inverse[self._positions]
