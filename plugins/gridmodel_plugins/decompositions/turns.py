"""In its turn, one subproblem changes its integers alone. ρ stands for how the rest react."""

import numpy as np

from gridmodel.fields import Array
from gridmodel.splitting.admm import Admm

SOFT = 0.1
"""A first guess at the reaction, as a share of the first ρ. It errs towards trying a change."""


def penalties(admm: Admm, learnt: Array) -> Array:
    return np.maximum(SOFT * admm.tuning.rho * admm.weights, admm.padded(learnt))


def reaction(move: Array, price_change: Array) -> Array:
    """The slope of each price against a move. Entries that hardly moved teach nothing."""
    slight = 0.1 * np.abs(move).max(initial=0.0)
    return np.abs(price_change * move) / (move**2 + slight**2 + 1e-6)
