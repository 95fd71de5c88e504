"""Input, infeasibility, the timetable and the verifier."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import gridmodel as gm
from gridmodel_formulations.shedding.timetable import cheapest_starts
from tests.shedding.instances import brute_force, small, town


def load(id="a", **fields):
    return {"id": id, "demand_mw": 1, "max_duration": 4, "max_outages": 3} | fields


def problem_of(*loads, **settings):
    return gm.LoadShedding.parse({"loads": list(loads), "shortfall_mwh": 1} | settings)


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("method", [None, "gaussian", "saa"])
def test_round_trip(tmp_path, suffix, method):
    problem = small(0, "l2", method, spared=True, timetable={"horizon": 20, "rest": 2})
    gm.write(problem, tmp_path / f"spec.{suffix}")
    assert gm.read(tmp_path / f"spec.{suffix}") == problem


def test_samples_are_read_from_a_file_beside_the_spec(tmp_path):
    problem = small(0, method="saa")
    pd.DataFrame(problem.chance.samples).to_csv(tmp_path / "seen.csv", index=False)
    gm.write(problem.replace(chance=None), spec := tmp_path / "spec.toml")
    chance = '\n[chance]\nprobability = 0.9\nmethod = "saa"\nsamples = "seen.csv"\n'
    spec.write_text(spec.read_text() + chance)
    assert gm.read(spec) == problem


def test_a_covariance_is_in_the_units_of_the_demands():
    problem = small(0, method="gaussian")
    std = np.append(problem.loads.numbers("demand_std_kw"), problem.chance.shortfall_std_mwh)
    zones = np.array([*problem.zones, ""])
    correlation = 0.4 * (zones[:, None] == zones) + 0.6 * np.eye(5)
    chance = {"probability": 0.9, "covariance": correlation * np.outer(std, std)}
    result = gm.solve(problem.replace(chance=chance), gap=0)
    assert result.objective == pytest.approx(brute_force(problem))
    assert "replaces the loads' standard deviations" in result.notes[0]


@pytest.mark.parametrize("other", ["ZÜRICH", "Zürich.", "Zu\u0308rich", "Ｚürich", "Zurich"])
def test_a_zone_spelt_in_two_ways_is_pointed_out(other):
    problem = gm.read_problem("example:rolling-blackout")
    loads = problem.loads.replace(zone=["Bern", "Bern", "Zürich", "Zürich", other])
    notes = problem.replace(components={"loads": loads}).notes()
    assert any(ascii(other) in note for note in notes) == (other != "Zurich")


def test_zones_may_list_their_loads():
    named = small(2, "l1")
    zones = [gm.Zone(id="a", loads=["n0", "n2"]), gm.Zone(id="b", loads=["n1", "n3"])]
    listed = named.replace(components=[named.loads.replace(zone=None), *zones])
    assert gm.solve(listed, gap=0).objective == pytest.approx(brute_force(named))


@pytest.mark.parametrize(
    ("loads", "settings", "message"),
    [
        ([], {}, "loads: expected at least one"),
        ([load(max_outages=None)], {}, r"row 1 \(id 'a'\): max_outages is required"),
        ([load(demand_mw=-1)], {}, "a demand of at least 0"),
        ([load(demand_mw=[1, 2])], {}, "expected one value"),
        ([load(max_duration=0, min_outages=1)], {}, "but max_duration is 0"),
        ([load()], {"fairness": {"intra_zone": 1}}, "zone is required"),
        ([load()], {"fairness": {"inter": 1}}, "did you mean 'inter_zone'"),
        ([load(zone="x")], {"zones": [{"id": "y", "loads": ["a"]}]}, "in two zones"),
        ([load()], {"chance": {"probability": 0.9}}, "chance: nothing is uncertain"),
        ([load(demand_std_mw=1)], {"chance": {"probability": 0.3}}, "convex only from 0.5"),
        (
            [load(name, zone="z", demand_std_mw=1) for name in "abc"],
            {"chance": {"probability": 0.9, "zone_correlation": -0.9}},
            "chance: zone_correlation: the covariance is not positive semidefinite",
        ),
        ([load()], {"timetable": {"horizon": 9}, "continuous_durations": True}, "whole periods"),
    ],
)
def test_bad_input_is_refused(loads, settings, message):
    with pytest.raises(gm.InputError, match=message):
        problem_of(*loads, **settings)


@pytest.mark.parametrize("formulation", ["bdmr", "mbp", "bilinear", "mean-branching"])
@pytest.mark.parametrize(
    ("fields", "settings", "message"),
    [
        ({}, {"shortfall_mwh": 13}, "the shortfall is 13 MWh, and at most 12 MWh can be shed"),
        (
            {"demand_std_mw": 0.1},
            {"shortfall_mwh": 11, "chance": {"probability": 0.9, "method": "moment"}},
            "of which 8.4 MWh can be counted on with probability 0.9",
        ),
        (
            {},
            {"shortfall_mwh": 9, "timetable": {"horizon": 10, "rest": 2}},
            "at most 8 MWh can be shed within the horizon",
        ),
        (
            {"min_outages": 3, "min_rest": 5},
            {"timetable": {"horizon": 10}},
            "outages of a cannot fit: with their rest they need up to 13 periods",
        ),
    ],
)
def test_infeasibility_is_explained(formulation, fields, settings, message):
    result = gm.solve(problem_of(load(**fields), **settings), formulation=formulation)
    assert result.status == "infeasible"
    assert message in result.notes[-1]


@pytest.mark.parametrize("formulation", ["bdmr", "mbp", "bilinear", "mean-branching"])
@pytest.mark.parametrize(("shortfall", "cost"), [(0, 0), (12, 12)])
def test_nothing_and_everything_can_be_shed(formulation, shortfall, cost):
    loads = load(cost_per_period=1), load("exempt", max_outages=0), load("idle", demand_mw=0)
    problem = problem_of(*loads, shortfall_mwh=shortfall, timetable={"horizon": 14})
    result = gm.solve(problem, formulation=formulation)
    assert (result.status, result.objective) == ("optimal", cost)


def test_the_best_places_for_one_load_match_enumeration():
    price = np.random.default_rng(0).random(16)
    apart = [starts for starts in combinations(range(15), 3) if min(np.diff(starts)) >= 5]
    best = min(apart, key=lambda starts: sum(price[s] + price[s + 1] for s in starts))
    assert tuple(cheapest_starts(price, duration=2, outages=3, rest=3)) == best


def test_a_perfect_rotation_is_found():
    loads = [load(n, min_duration=2, max_duration=2, min_outages=3) for n in "abc"]
    result = gm.solve(problem_of(*loads, timetable={"horizon": 18, "rest": 4}))
    assert result.tables["profile"]["shed_mw"].tolist() == [1] * 18


def test_many_loads_are_shed_nearly_level():
    problem = town(60, timetable={"horizon": 672, "rest": 4})
    smallest_mw = problem.loads.numbers("demand_kw").min() / 1e3
    assert gm.solve(problem).tables["profile"]["shed_mw"].std() < smallest_mw


@pytest.fixture(scope="module")
def solved():
    fixed = load(min_duration=2, min_outages=2, cost_per_period=1, cost_per_duration=1)
    problem = problem_of(
        fixed, load("b", cost_per_period=9), shortfall_mwh=6, timetable={"horizon": 9}
    )
    result = gm.solve(problem)
    assert result.tables["loads"][["duration", "outages"]].values.tolist() == [[2, 3], [0, 0]]
    return problem, result


@pytest.mark.parametrize(
    ("table", "column", "values", "rule"),
    [
        ("loads", "duration", [2.5, 0], "whole duration"),
        ("loads", "outages", [2.5, 0], "whole outages"),
        ("loads", "duration", [1, 0], "shortest duration"),
        ("loads", "duration", [5, 0], "longest duration"),
        ("loads", "duration", [2, 1], "longest duration"),
        ("loads", "outages", [3, 1], "shortest duration"),
        ("loads", "outages", [1, 0], "fewest outages"),
        ("loads", "outages", [4, 0], "most outages"),
        ("loads", "outages", [2, 0], "energy shortfall"),
        ("loads", "outages", [2, 0], "outages in the timetable"),
        ("loads", "duration", [3, 0], "objective"),
        ("loads", "cost", [1, 0], "reported cost"),
        ("timetable", "last_period", [1, 5, 8], "duration in the timetable"),
        ("timetable", "last_period", [2, 5, 10], "horizon"),
        ("timetable", "first_period", [0, 4, 7], "horizon"),
        ("timetable", "first_period", [1, 2, 7], "rest between outages"),
        ("timetable", "first_period", [1, 4.5, 7], "complete tables"),
        ("timetable", "id", ["a", "a", "c"], "complete tables"),
    ],
)
def test_the_verifier_rejects_tampering(solved, table, column, values, rule):
    problem, result = solved
    tables = result.tables | {table: result.tables[table].assign(**{column: values})}
    verdict = gm.Audit(problem, tables).run(result.objective)
    assert rule in {violation.rule for violation in verdict.violations}


def test_a_plan_for_the_mean_fails_the_chance_constraint():
    problem = town(15, chance={"probability": 0.95, "zone_correlation": 0.6})
    for_the_mean = gm.solve(problem.replace(chance=None))
    least = {"loads": for_the_mean.tables["loads"][["id", "duration", "outages"]]}
    audit = gm.Audit(problem, least)
    assert [violation.rule for violation in audit.run().violations] == ["chance constraint"]
    assert audit.metrics["violation_rate"] == pytest.approx(0.5, abs=0.03)
    assert gm.solve(problem).metrics["violation_rate"] == pytest.approx(0.05, abs=0.01)
