"""ADMM's quadratic penalty as chords, so that a linear solver can take a step."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyomo.core as pyo

from gridmodel.modelling.algebra import dot, total
from gridmodel.splitting.subproblem import Proximal

PIECES = 17
"""On each side of the target. Each is as wide as all before it."""
FINEST = 1e-10
"""The penalty at the end of the first piece, as a share of the subproblem's cost."""


class PiecewisePenalty:
    """½ρ(x − target)² by chords, for a warm simplex, and as open solvers are poor at MIQP."""

    def __init__(self, block: Any) -> None:
        self._block = block
        block.piece = pyo.VarList(bounds=(0, 0))
        block.pieces = pyo.ConstraintList()
        self._pieces: list[list[Any]] = []

    @contextmanager
    def in_place(self, coupled: Sequence[Any], terms: Proximal, cost: float) -> Iterator[None]:
        """x = target + Σ piece, where each piece costs the slope of its chord."""
        block, quadratic = self._block, self._block.penalty.expr
        for k in range(len(self._pieces), len(coupled)):
            self._pieces.append(pieces := [block.piece.add() for _ in range(2 * PIECES)])
            signs = [-1.0] * PIECES + [1.0] * PIECES
            block.pieces.add(total([coupled[k], dot(signs, pieces)]) == block.target[k])
        corners = np.concatenate([[0.0], 2.0 ** np.arange(PIECES)])
        widths, middles = np.diff(corners), (corners[1:] + corners[:-1]) / 2
        widths[-1] = np.inf
        costs = [dot(terms.prices.tolist(), coupled)]
        scale = max(abs(cost), float(np.sum(terms.prices**2 / terms.rho)) * 1e-2, 1.0)
        for pieces, rho, price in zip(self._pieces, terms.rho, terms.prices, strict=True):
            unit = np.sqrt(2 * FINEST * scale / rho)
            for piece, width in zip(pieces, 2 * (unit * widths).tolist(), strict=True):
                piece.setub(width)
            slopes = rho * unit * middles
            slopes[-1] += abs(price)  # So that no price can outweigh the endless last piece.
            costs.append(dot(2 * slopes.tolist(), pieces))
        block.penalty.expr = total(costs)
        block.pieces.activate()
        try:
            yield
        finally:
            block.penalty.expr = quadratic
            block.pieces.deactivate()
            block.piece.setub(0)
