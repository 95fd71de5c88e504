"""A written row in each reformulation, against closed forms and enumeration."""

from itertools import combinations
from math import comb, sqrt
from statistics import NormalDist

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import linprog
from scipy.stats import binomtest

import gridmodel as gm
from gridmodel.verify.chance import interval
from gridmodel_formulations.chance.big_m import tight_big_m

PRICES = [10, 14]


def firm(**fields):
    """Two sources must deliver 100 MW between them. What they make beyond that goes to waste."""
    units = [
        gm.Generator(id=g, bus="a", p_max_mw=200, cost_per_mwh=price)
        for g, price in zip(("wind", "sun"), PRICES, strict=True)
    ]
    waste = gm.Generator(id="waste", bus="a", p_min_mw=-400, p_max_mw=0)
    std = fields.pop("std", (0, 0))
    terms = [{"table": "generators", "id": u.id, "std": s} for u, s in zip(units, std, strict=True)]
    row = {"id": "firm", "probability": 0.9, "terms": terms, "at_least": 100} | fields
    network = gm.Network(buses=[gm.Bus(id="a")], generators=[*units, waste])
    return gm.DcOpf.parse({"network": network, "chance_constraints": [row]})


def least_cost(samples):
    return linprog(PRICES, -samples[:, :2], -samples[:, 2], bounds=(0, 200)).fun


def observations(count, seed=0):
    return np.random.default_rng(seed).lognormal(0, [0.3, 0.15, 0.05], (count, 3)) * [1, 1, 100]


@pytest.mark.parametrize("solver", ["clarabel", "scip", "gurobi", "highs"])
@pytest.mark.parametrize(
    ("method", "kappa"), [("gaussian", NormalDist().inv_cdf(0.9)), ("moment", 3)]
)
def test_a_cone_matches_a_scan_of_all_mixes(solver, method, kappa):
    if solver == "gurobi":
        pytest.importorskip("gurobipy")
    share = np.linspace(0, 1, 100_001)
    reliable = 1 - kappa * np.hypot(0.25 * share, 0.1 * (1 - share))
    least = (100 * (10 * share + 14 * (1 - share)) / reliable).min()
    result = gm.solve(firm(std=(0.25, 0.1), method=method), solver=solver, gap=0)
    assert result.ok
    assert result.objective == pytest.approx(least, rel=1e-5)


def test_the_measured_rate_brackets_the_risk_and_follows_the_seed():
    results = [gm.solve(firm(std=(0.25, 0.1), limit_std=4, seed=seed)) for seed in (0, 0, 1)]
    first, again, other = (result.metrics for result in results)
    assert first["violation_rate_low"] < 0.1 < first["violation_rate_high"]
    assert first["violation_rate"] == again["violation_rate"] != other["violation_rate"]


@pytest.mark.parametrize("failures", [0, 7, 50])
def test_the_interval_is_clopper_and_pearsons(failures):
    assert interval(failures, 50) == pytest.approx(tuple(binomtest(failures, 50).proportion_ci()))


def test_the_moment_bound_is_met_by_the_worst_distribution():
    """Two points with the stated mean and variance, the far one exactly as likely as the risk."""
    made = gm.solve(firm(limit_std=5, method="moment")).objective / 10
    far, near = made - 100, -(made - 100) / 9
    assert sqrt(0.1 * far**2 + 0.9 * near**2) == pytest.approx(5)


def test_three_ways_of_giving_one_covariance_agree():
    terms = [
        {"table": "generators", "id": "wind", "std": 0.25, "zone": "coast"},
        {"table": "generators", "id": "sun", "std": 0.1, "zone": "coast"},
    ]
    for correlation in (0.4, -0.4):
        both = correlation * 0.025
        costs = [
            gm.solve(problem).objective
            for problem in (
                firm(terms=terms, zone_correlation=correlation),
                firm(covariance=np.array([[0.0625, both, 0], [both, 0.01, 0], [0, 0, 0]])),
                firm(covariance={"sun": [0.01, both], "wind": [both, 0.0625]}),
            )
        ]
        assert costs == pytest.approx([costs[0]] * 3)
        assert (costs[0] > gm.solve(firm(std=(0.25, 0.1))).objective) == (correlation > 0)


def test_a_cone_takes_the_moments_of_a_table():
    table = observations(40)
    wind, sun, limit = table.mean(axis=0)
    terms = [
        {"table": "generators", "id": "wind", "coefficient": wind},
        {"table": "generators", "id": "sun", "coefficient": sun},
    ]
    fitted = firm(terms=terms, at_least=limit, covariance=np.cov(table.T))
    assert gm.solve(firm(samples=table)).objective == pytest.approx(gm.solve(fitted).objective)


@pytest.mark.parametrize("seed", range(3))
def test_saa_drops_the_best_samples_to_drop(seed):
    table = observations(12, seed)
    least = min(least_cost(table[list(kept)]) for kept in combinations(range(12), 10))
    result = gm.solve(firm(samples=table, method="saa", probability=0.8), gap=0)
    assert result.ok
    assert result.objective == pytest.approx(least)


def test_saa_of_an_uncertain_limit_is_a_quantile_and_needs_no_binaries():
    problem = firm(samples={"limit": np.arange(101, 121)}, method="saa")
    assert gm.solve(problem).objective == pytest.approx(10 * 118)
    assert not any(v.is_binary() for v in gm.compile(problem).component_data_objects(pyo.Var))


def test_big_m_is_the_quantile_of_pairwise_linear_programs():
    rng = np.random.default_rng(0)
    rows = rng.normal([1, -1, 0.5, -1], 0.5, (8, 4))
    low, high = np.array([0, -1, -2, 1.0]), np.array([5, 3, 2, 1.0])
    bounds = list(zip(low, high, strict=True))
    expected = [sorted(-linprog(-a, [b], [0], bounds=bounds).fun for b in rows)[2] for a in rows]
    found = tight_big_m(rows, 2, low, high)
    assert found == pytest.approx(expected, abs=1e-9)
    assert found.sum() < np.maximum(rows * low, rows * high).sum() / 2


def test_scenarios_all_hold_and_the_rest_of_a_table_tests_them():
    table = observations(60)
    assert gm.solve(firm(samples=table, method="scenario")).objective == pytest.approx(
        least_cost(table)
    )
    result = gm.solve(firm(samples=table, method="scenario", options={"sample_size": 5}))
    made = result.tables["generators"]["p_mw"][:2].to_numpy()
    failures = (table[:, :2] @ made < table[:, 2] - 1e-2).sum()
    assert result.metrics["violation_rate"] == failures / 55 > 0
    assert "55 samples that were held back" in result.notes[0]


def test_the_number_of_scenarios_is_the_least_that_gives_the_confidence():
    def doubt(size):
        return sum(comb(size, i) * 0.1**i * 0.9 ** (size - i) for i in range(2))

    result = gm.solve(firm(std=(0.2, 0.1), method="scenario", options={"confidence": 0.999}))
    size = result.metrics["chance_constraints"]["firm"]["samples_used"]
    assert doubt(size) <= 0.001 < doubt(size - 1)
    assert "with integer decisions it promises nothing" in result.notes[1]


@pytest.mark.parametrize("method", ["gaussian", "moment", "saa", "scenario"])
def test_the_verifier_rejects_a_thinner_margin(method):
    problem = firm(std=(0.2, 0.1), method=method, probability=0.8)
    result = gm.solve(problem)
    result.tables["generators"]["p_mw"] *= 0.999
    assert "chance constraint" in {v.rule for v in result.verify(problem).violations}


def test_a_reformulation_is_a_plugin():
    class Cushion(gm.Reformulation):
        name = "cushion"
        size: float = 1.0

        def level(self, risk, weights):
            return np.full(len(weights), self.size)

        def build(self, block, risk, row):
            body = row.stated @ [*row.variables, 1]
            block.cushion = pyo.Constraint(expr=body + self.size <= 0)

        def guarantee(self, risk):
            return "none"

    with gm.register(Cushion):
        result = gm.solve(firm(limit_std=5, method="cushion", options={"size": 7}))
    assert result.ok
    assert result.objective == pytest.approx(1070)


def test_samples_may_have_decimal_commas(tmp_path):
    (tmp_path / "seen.csv").write_text("wind;sun\n0,5;0,25\n1;0,75\n")
    table = {"wind": [0.5, 1], "sun": [0.25, 0.75]}
    assert firm(samples=tmp_path / "seen.csv") == firm(samples=table)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_round_trip(tmp_path, suffix):
    frame = pd.DataFrame(observations(9), columns=["wind", "sun", "limit"])
    for problem in (
        firm(std=(0.2, 0.1), method="saa", options={"sample_size": 20}),
        firm(covariance=np.eye(3)),
        firm(samples=frame),
    ):
        gm.write(problem, tmp_path / f"spec.{suffix}")
        again = gm.read(tmp_path / f"spec.{suffix}")
        assert again == problem
        assert again.fingerprint() == problem.fingerprint()


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"limit_std": 1, "probability": 0.4}, "convex only from 0.5 up, got 0.4"),
        ({"limit_std": 1, "probability": 1}, "probability: expected less than 1"),
        ({"covariance": {"wind": [1, 2], "sun": [2, 1]}}, "not positive semidefinite"),
        ({"covariance": {"wind": [1, 0], "sun": [0.5, 1]}}, "expected a symmetric matrix"),
        ({"covariance": {"wind": [1, 0]}}, "expected 1 rows, got 2"),
        ({"covariance": [[1, 0], [0, 1]]}, "expected 3 numbers in each row"),
        ({"samples": {"wnd": [1, 2]}}, "did you mean 'wind'"),
        ({"samples": {"wind": [1]}}, "at least two rows"),
        ({"samples": {"wind": [1, 2]}, "limit_std": 1}, "or a table, not both"),
        ({"samples": {"wind": [1, 2]}, "covariance": {"wind": [1]}}, "at most one of"),
        ({}, "nothing is uncertain"),
        ({"limit_std": 1, "zone_correlation": 0.5}, "nothing uncertain has a zone"),
        ({"limit_std": 1, "method": "gausian"}, "did you mean 'gaussian'"),
        ({"limit_std": 1, "options": {"sample_size": 9}}, "unknown key 'sample_size'"),
        (
            {"samples": {"wind": [1, 2]}, "method": "saa", "options": {"sample_size": 9}},
            "more than the table's 2 rows",
        ),
        (
            {"samples": {"wind": [1, 2]}, "method": "scenario", "options": {"confidence": 0.9}},
            "needs 38 samples",
        ),
        ({"limit_std": 1, "at_most": 5}, "one of at_most and at_least"),
        ({"limit_std": 1, "protects": "branches"}, "exactly one of terms and protects"),
        ({"terms": [{"table": "generators", "id": "x"}]}, "'x' is not among the generators"),
        ({"terms": [{"table": "generator", "id": "sun"}]}, "did you mean 'generators'"),
        ({"terms": [{"table": "generators", "id": "sun", "period": 2}]}, "from 1 to 1"),
    ],
)
def test_bad_input_is_refused_with_its_place(fields, message):
    with pytest.raises(gm.InputError, match=rf"chance_constraints row 1 \(id 'firm'\).*{message}"):
        firm(**fields)


def test_a_column_that_the_model_lacks_is_refused():
    problem = firm(terms=[{"table": "generators", "id": "sun", "column": "on"}], limit_std=1)
    with pytest.raises(gm.InputError, match="unknown variable of generators 'on'"):
        gm.solve(problem)
