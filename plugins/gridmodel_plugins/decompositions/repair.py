"""When fixed integers cannot agree, one subproblem gives way, and the rest stay as they are."""

import numpy as np

from gridmodel.fields import Array
from gridmodel.splitting.admm import Admm
from gridmodel.splitting.subproblem import Proximal

STAKE = 0.01
"""To leave a tenth of the largest disagreement costs this share of the objective."""


def penalties(admm: Admm, stiffness: float) -> Array:
    """A ρ so high, where the subproblems disagree, that no integer is too dear to change."""
    apart = np.abs(admm.disagreement)
    stake = 2 * STAKE * abs(admm.objective) / (apart.max() / 10) ** 2
    floor = np.maximum(stiffness * admm.tuning.rho, stake * (apart > admm.tuning.tolerance))
    return np.maximum(admm.rho, floor)


def targets(admm: Admm, subproblem: int) -> Array:
    """Targets that agree, and that leave all other subproblems at their last values."""
    yielding = admm.couplings.owner == subproblem
    return admm.couplings.project(admm.values, np.where(yielding, 1e-9, 1.0))


def costs(admm: Admm) -> list[float]:
    """What giving way would cost each subproblem, with its integers relaxed for the moment."""
    states, owned = admm.call("state"), admm.couplings.entries
    terms = [
        Proximal(admm.prices[own], targets(admm, k)[own], admm.rho[own])
        for k, own in enumerate(owned)
    ]
    steps = admm.call("step", [(own,) for own in terms])
    admm.call("restore", [(state,) for state in states])
    return [
        new.cost - old.cost + own.charge(new.values) - own.prices @ admm.values[entries]
        for old, new, own, entries in zip(admm.steps, steps, terms, owned, strict=True)
    ]
