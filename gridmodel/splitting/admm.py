"""The alternating direction method of multipliers, for exchange and consensus alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gridmodel.fields import Array
from gridmodel.interfaces.executor import Workers
from gridmodel.modelling.solution import Integers
from gridmodel.outcome import Outcome, Status
from gridmodel.run import Run
from gridmodel.splitting.checkpoint import Checkpoint
from gridmodel.splitting.couplings import Couplings
from gridmodel.splitting.host import Host, Reply
from gridmodel.splitting.rules import Options, Tuning
from gridmodel.splitting.split import Split
from gridmodel.splitting.subproblem import Proximal, Release, Step, StepFailed


class Admm:
    """One iteration, with Π the projection onto values that agree:

    x = argmin cost + λ·x + ½ρ(x − z)²,   z = Π(x + λ/ρ),   λ = λ + ρ(x − z).

    `values` (x), `targets` (z), `prices` (λ) and `rho` are arrays over the `couplings`' entries.
    """

    def __init__(self, split: Split, workers: Workers, tuning: Tuning, run: Run) -> None:
        self.split, self.tuning, self.run = split, tuning, run
        self.names = list(split.factories)
        self.couplings = Couplings(len(self.names))
        self.values, self.targets, self.prices, self.rho = (np.zeros(0) for _ in range(4))
        self.weights = np.zeros(0)
        self.disagreement = np.zeros(0)
        self.steps: list[Step] = []
        self.step_seconds = np.zeros(len(self.names))
        self.iteration = 0
        self.primal_residual = self.dual_residual = np.inf
        self.unrest = np.inf
        """Σ ρ(x − z)² in the last step: both residuals together, in the objective's unit."""
        self.content = False
        """What `Split.review` said of the last iteration."""
        self.converged = False
        self.best: Outcome | None = None
        """An earlier answer to return, for a procedure that goes on after it has one."""
        self.bound: float | None = None
        self.slowest_seconds = 0.0
        """The slowest subproblem of each iteration, summed: the time with a core for each."""
        self.figures: dict[str, Any] = {}
        """What the history will say of this iteration."""
        self.memory: dict[str, Any] = {}
        """For rules and procedures. Checkpoints keep it, so it holds JSON values and arrays."""
        self.mixing: dict[str, Any] = {}
        """The acceleration's memory, which is emptied whenever the iteration changes."""
        self.checkpoint: Checkpoint | None = None
        self._workers = workers
        self.integers: Integers | None = None
        """How the last iteration treated them."""
        self.has_integers = any(self._take(workers.call("introduce", [()] * len(self.names))))

    @property
    def objective(self) -> float:
        return float(sum(step.cost for step in self.steps))

    @property
    def scale(self) -> float:
        """The typical ρ of a coupling of weight 1."""
        ratios = self.rho / self.weights
        return float(np.exp(np.log(ratios).mean())) if len(ratios) else self.tuning.rho

    def call(self, method: str, arguments: Sequence[tuple[Any, ...]] | None = None) -> list[Any]:
        """Call a method of every subproblem, each with its own arguments."""
        arguments = [()] * len(self.names) if arguments is None else arguments
        return self._take(self._workers.call("call", [(method, own) for own in arguments]))

    def converge(self, integers: Integers = "relax", phase: str = "admm") -> None:
        """Iterate until the stopping rule is met, or there is no time or iteration left."""
        while not self.converged and not self.exhausted:
            self.iterate(integers, phase)

    @property
    def exhausted(self) -> bool:
        return self.run.stopped or self.iteration >= self.tuning.max_iterations

    def iterate(
        self, integers: Integers = "relax", phase: str = "admm", release: Release | None = None
    ) -> None:
        if self.checkpoint:
            self.checkpoint.save(self)
        self._solve_subproblems(integers, release)
        before = self._point()
        self._update()
        self.figures = {
            "phase": phase,
            "objective": self.objective,
            "primal_residual": self.primal_residual,
            "dual_residual": self.dual_residual,
            "rho": self.scale,
        }
        self.content = self.split.review(self) and len(before) == len(self.couplings)
        self.converged = self.content and self.tuning.stopping.met(self)
        self.run.record(**self.figures)
        if not self.converged and integers != "keep":
            self._prepare_next(before)

    def improve_bound(self, prices: Array | None = None, method: str = "bound") -> None:
        """Σ min (cost + λ·x) is a bound for any λ that charges nothing for values that agree."""
        prices = self.prices if prices is None else prices
        prices = prices - self.rho * self.couplings.project(prices / self.rho, self.rho)
        prices = self.split.bound_prices(self, prices)
        with self.run.stage("bound"):
            bounds = self.call(method, [(prices[own],) for own in self.couplings.entries])
        if None not in bounds and (self.bound is None or sum(bounds) > self.bound):
            self.bound = float(sum(bounds))

    def padded(self, earlier: Array, present: Array | None = None) -> Array:
        """An earlier array over entries. Those that are newer take `present` values, or else 0."""
        present = np.zeros(len(self.couplings)) if present is None else present
        return np.concatenate([earlier, present[len(earlier) :]])

    def forget(self) -> None:
        """Tell the acceleration that the subproblems have changed."""
        self.mixing.clear()

    def _solve_subproblems(self, integers: Integers, release: Release | None) -> None:
        if integers != self.integers:
            self.integers = integers
            self.forget()
        self.converged = False
        terms = []
        for k, own in enumerate(self.couplings.entries):
            kind = "fix" if release and release.only not in (None, k) else integers
            proximal = Proximal(self.prices[own], self.targets[own], self.rho[own], kind, release)
            terms.append(("step", (proximal,)))
        with self.run.stage("solve"):
            replies = self._workers.call("call", terms)
        self.steps = self._take(replies)
        self.step_seconds = np.array([reply.seconds for reply in replies])
        self.slowest_seconds += float(self.step_seconds.max())
        self.values = self.couplings.gather([step.values for step in self.steps])
        self.iteration += 1

    def _update(self) -> None:
        """The dual residual is ‖ρ·Δz‖ / ‖λ‖: how far the subproblems are from one set of prices."""
        previous = self.targets
        self._move_to(np.sqrt(self.rho) * (self.values + self.prices / self.rho))
        self.disagreement = self.couplings.disagreement(self.values, self.rho)
        self.primal_residual = float(np.abs(self.disagreement).max(initial=0.0))
        self.unrest = float(self.rho @ (self.values - previous) ** 2)
        drift = np.linalg.norm(self.rho * (self.targets - previous))
        # Where all prices are 0, the penalty on a tolerated disagreement stands in for them.
        floor = np.linalg.norm(self.weights) * self.tuning.rho * self.tuning.tolerance
        self.dual_residual = float(drift and drift / max(np.linalg.norm(self.prices), floor))

    def _prepare_next(self, before: Array) -> None:
        rho = self.tuning.penalty.update(self)
        if len(before) == len(rho) and np.array_equal(rho, self.rho):
            after = self._point()
            mixed = self.tuning.acceleration.extrapolate(self, before, after)
            if mixed is not after:
                self._move_to(mixed)
        else:
            self.rho = rho
            self.forget()

    def _point(self) -> Array:
        root = np.sqrt(self.rho)
        return root * self.targets + self.prices / root

    def _move_to(self, point: Array) -> None:
        shifted = point / np.sqrt(self.rho)
        self.targets = self.couplings.project(shifted, self.rho)
        self.prices = self.rho * (shifted - self.targets)

    def _take(self, replies: Sequence[Reply]) -> list[Any]:
        for subproblem, (name, reply) in enumerate(zip(self.names, replies, strict=True)):
            if isinstance(failure := reply.value, StepFailed):
                detail = f": {failure.message}" if failure.message else ""
                message = f"the subproblem {name} ended as {failure.status}{detail}"
                raise StepFailed(failure.status, message)
            if reply.new_keys:
                self._add_entries(subproblem, reply.new_keys)
        return [reply.value for reply in replies]

    def _add_entries(self, subproblem: int, keys: Sequence[Any]) -> None:
        weights = self.split.weights(keys)
        self.rho = np.concatenate([self.rho, self.tuning.rho * weights])
        self.weights = np.concatenate([self.weights, weights])
        self.couplings.add(subproblem, keys, self.split.summed(keys))
        self.values, self.targets, self.prices, self.disagreement = (
            self.padded(old) for old in (self.values, self.targets, self.prices, self.disagreement)
        )


def converge_and_bound(admm: Admm) -> None:
    """The procedure for convex subproblems."""
    admm.converge()
    if admm.steps and not admm.run.stopped:
        admm.improve_bound()


def coordinate(
    split: Split,
    run: Run,
    options: Options | None = None,
    procedure: Callable[[Admm], None] = converge_and_bound,
    identity: str = "",
) -> Outcome:
    """Solve a split problem on the run's executor. `identity` ties a checkpoint to its input."""
    tuning = split.tuning.under(options or Options())
    checkpoint = Checkpoint(tuning.checkpoint, identity) if tuning.checkpoint else None
    # The matrices are small, and idle BLAS threads spin on the cores that subproblems need.
    with threadpool_limits(1, "blas"), _workers(split, run) as workers:
        admm = Admm(split, workers, tuning, run)
        try:
            if not (checkpoint and checkpoint.resume(admm)):
                split.start(admm)
            admm.checkpoint = checkpoint
            procedure(admm)
            outcome = admm.best or (split.outcome(admm) if admm.steps else Outcome(Status.LIMIT))
        except StepFailed as failure:
            run.note(failure.message)
            # A subproblem's rows are some of the whole problem's, but its costs are not all.
            known = failure.status in (Status.INFEASIBLE, Status.LIMIT)
            outcome = admm.best or Outcome(failure.status if known else Status.ERROR)
    return _with_account(outcome, admm)


@contextmanager
def _workers(split: Split, run: Run) -> Iterator[Workers]:
    config = run.config
    hosts = [partial(Host, factory, config, run.remaining) for factory in split.factories.values()]
    with run.stage("compile"), config.executor.start(hosts) as workers:
        yield workers
        for notes, solvers, shape in workers.call("account", [()] * len(hosts)):
            for note in notes:
                run.note(note)
            for solver, solves in solvers.items():
                run.count_solve(solver, shape)
                run.solvers[solver] += solves - 1


def _with_account(outcome: Outcome, admm: Admm) -> Outcome:
    admm.converged |= admm.best is not None
    if not admm.converged and admm.steps:
        admm.run.note(
            f"ADMM had not converged after {admm.iteration} iterations: the primal residual was "
            f"{admm.primal_residual:.3g} and the dual residual {admm.dual_residual:.3g}"
        )
    outcome.iterations = admm.iteration
    if outcome.bound is None and outcome.status is not Status.INFEASIBLE:
        outcome.bound = admm.bound
    outcome.metrics = {
        "subproblems": len(admm.names),
        "couplings": len(admm.couplings.keys),
        "converged": admm.converged,
        "slowest_subproblem_seconds": admm.slowest_seconds,
    } | outcome.metrics
    return outcome
