"""The decompositions, on problems that have nothing to do with power grids."""

import itertools
import json
from functools import partial

import numpy as np
import pyomo.core as pyo
import pytest

import gridmodel as gm
from gridmodel.splitting.admm import coordinate
from gridmodel.splitting.rules import Options, Penalty, Stopping
from gridmodel.splitting.split import Split
from gridmodel.splitting.subproblem import StepFailed
from gridmodel_plugins.decompositions.release_and_fix import ReleaseAndFix
from tests.support import new_run
from tests.zones.toy import WANTS, ArrayWorkshop, Bakery, Timber, Workshop, exact


def solve(split, **options):
    run = new_run()
    return coordinate(split, run, Options.parse(options)), run


@pytest.mark.parametrize("coupling", ["exchange", "consensus"])
def test_pyomo_subproblems_reach_the_closed_form_and_prove_it(coupling):
    outcome, run = solve(Timber(coupling, Workshop), tolerance=1e-6)
    keenness, wish = np.array(list(WANTS.values())).T
    least = keenness @ (exact(coupling) - wish) ** 2
    assert outcome.metrics["x"] == pytest.approx(exact(coupling), abs=1e-3)
    assert least - 1e-4 <= outcome.bound <= least + 1e-6
    columns = {"phase", "primal_residual", "dual_residual", "objective", "rho", "seconds"}
    assert all(columns <= row.keys() for row in run.history)


@pytest.mark.parametrize("coupling", ["exchange", "consensus"])
@pytest.mark.parametrize("penalty", ["balanced", "constant", {"name": "growing", "factor": 1.1}])
@pytest.mark.parametrize("acceleration", ["anderson", "none"])
def test_every_rule_converges(coupling, penalty, acceleration):
    outcome, _ = solve(Timber(coupling, ArrayWorkshop), penalty=penalty, acceleration=acceleration)
    assert outcome.metrics["x"] == pytest.approx(exact(coupling), abs=2e-3)


def test_acceleration_saves_iterations():
    counts = [
        solve(Timber("exchange", ArrayWorkshop), penalty="constant", acceleration=name)[
            0
        ].iterations
        for name in ("anderson", "none")
    ]
    assert 3 * counts[0] < counts[1]


def test_agreement_alone_is_no_reason_to_stop():
    stiff = {"rho": 1e6, "penalty": "constant", "acceleration": "none", "max_iterations": 20}
    hasty, _ = solve(Timber("consensus", ArrayWorkshop), stopping="primal", **stiff)
    assert hasty.metrics["converged"]
    assert abs(hasty.metrics["x"][0] - exact("consensus")[0]) > 1
    careful, run = solve(Timber("consensus", ArrayWorkshop), **stiff)
    assert careful.status == "limit"
    assert not careful.metrics["converged"]
    assert "had not converged after 20 iterations" in run.notes[-1]


def test_rules_of_ones_own():
    class Tripling(Penalty):
        def update(self, admm):
            return 3 * admm.rho

    class Third(Stopping):
        def met(self, admm):
            return admm.iteration == 3

    _, run = solve(Timber("exchange", ArrayWorkshop), penalty=Tripling(), stopping=Third())
    assert [row["rho"] for row in run.history] == pytest.approx([1, 3, 9])


def test_a_misspelt_rule_is_told_the_nearest():
    with pytest.raises(gm.InputError, match="did you mean 'growing'"):
        Options.parse({"penalty": "grow"})


@pytest.mark.parametrize(
    ("cause", "status"), [("infeasible", "infeasible"), ("unbounded", "error"), ("error", "error")]
)
def test_a_failed_subproblem_is_named(cause, status):
    class Failing(ArrayWorkshop):
        def step(self, terms):
            if self.wish == 5:
                raise StepFailed(gm.Status(cause), "no timber")
            return super().step(terms)

    outcome, run = solve(Timber("exchange", Failing))
    assert outcome.status == status
    assert run.notes == [f"the subproblem birch ended as {cause}: no timber"]


OVENS = {"east": [(3.0, 5.0, 1.0), (4.0, 9.0, 1.2)], "west": [(6.0, 7.0, 1.5), (2.0, 1.0, 3.0)]}


class Bread(Split):
    def outcome(self, admm):
        return gm.Outcome(gm.Status.FEASIBLE, objective=admm.objective)


def bake(orders, **options):
    bakeries = {name: partial(Bakery, own, orders / 2) for name, own in OVENS.items()}
    method, run = ReleaseAndFix(**options), new_run()
    return coordinate(Bread("exchange", bakeries), run, method, method.procedure), run


@pytest.mark.parametrize("orders", [2.0, 5.0, 8.5, 13.5])
def test_release_and_fix_against_brute_force(orders):
    def cost(lit):
        left, spent = orders, sum(standing for _, standing, _ in lit)
        for size, _, price in sorted(lit, key=lambda oven: oven[2]):
            spent, left = spent + price * min(size, left), left - min(size, left)
        return spent if left == 0 else np.inf

    ovens = [oven for own in OVENS.values() for oven in own]
    least = min(cost(lit) for count in range(5) for lit in itertools.combinations(ovens, count))
    outcome, run = bake(orders)
    assert outcome.metrics["converged"]
    assert outcome.bound <= least + 1e-6
    assert least - 1e-3 <= outcome.objective <= 1.05 * least  # It is a heuristic.
    assert phases(run)[:3] == ["relax", "release", "fix"]


def phases(run):
    return [phase for phase, _ in itertools.groupby(row["phase"] for row in run.history)]


def test_too_few_ovens_are_repaired():
    """The relaxation lights a third oven so little that the first release leaves it cold."""
    outcome, run = bake(9.2, improvements=0)
    assert phases(run) == ["relax", "release", "fix", "repair", "fix"]
    assert outcome.metrics["converged"]


def test_an_answer_by_agreement_alone_says_so():
    outcome, run = bake(8.5, fix_iterations=1, dual_tolerance=1e-300, acceleration="none")
    assert outcome.status == "feasible"
    assert any("agreement alone" in note for note in run.notes)


def test_a_resumed_run_has_the_best_answer_again(tmp_path):
    first, run = bake(5.0, checkpoint=str(tmp_path / "run.json"))
    assert "turn" in phases(run)  # So the last integers tried are not the best.
    resumed, _ = bake(5.0, checkpoint=str(tmp_path / "run.json"), improvements=0)
    assert resumed.objective == pytest.approx(first.objective, abs=0.01)


def test_a_subproblem_must_minimise():
    model = pyo.ConcreteModel()
    model.x = pyo.Var()
    model.gain = pyo.Objective(expr=model.x, sense=pyo.maximize)
    with pytest.raises(gm.InputError, match="to be minimised"):
        Workshop.__base__(model, {}, new_run())


def test_a_checkpoint_continues_the_same_iteration(tmp_path):
    steady = {"penalty": "growing", "acceleration": "none"}
    whole, run = solve(Timber("exchange", ArrayWorkshop), **steady)
    steady["checkpoint"] = str(tmp_path / "run.json")
    solve(Timber("exchange", ArrayWorkshop), max_iterations=7, **steady)
    resumed, second = solve(Timber("exchange", ArrayWorkshop), **steady)
    assert "after iteration 6" in second.notes[0]
    assert resumed.metrics["x"] == whole.metrics["x"]
    assert [row["objective"] for row in second.history] == [row["objective"] for row in run.history]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda saved: "my notes", "not a checkpoint"),
        (lambda saved: saved | {"format_version": 2}, "has format version 2"),
        (lambda saved: saved | {"identity": "other"}, "of another input"),
        (lambda saved: saved | {"subproblems": {}}, "damaged"),
    ],
)
def test_a_foreign_file_is_refused_and_left_alone(tmp_path, change, complaint):
    path = tmp_path / "run.json"
    solve(Timber("exchange", ArrayWorkshop), checkpoint=str(path))
    path.write_text(content := json.dumps(change(json.loads(path.read_text()))))
    with pytest.raises(gm.InputError, match=complaint):
        solve(Timber("exchange", ArrayWorkshop), checkpoint=str(path))
    assert path.read_text() == content
