"""The analysis of runs, against figures worked out by hand."""

from xml.etree import ElementTree

import pytest

import gridmodel as gm
from gridmodel.study.statistics import shifted_geometric_mean
from tests.study.records import comparison_of

RUNS = [
    ("a", "exact", "optimal", 100, 100, 3),
    ("a", "quick", "feasible", 100.5, None, 1),
    ("b", "exact", "optimal", -200, -200, 15),
    ("b", "quick", "feasible", -190, None, 1),
    ("c", "exact", "timeout", None, None, 63),
    ("c", "quick", "feasible", 7, None, 7),
]


def test_the_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 30], 10) == pytest.approx(10)


def test_the_summary_charges_for_what_is_not_solved(tmp_path):
    comparison = comparison_of(tmp_path, RUNS, time_limit=31)
    gaps = comparison.runs["gap_to_best"].fillna(-1)
    assert list(gaps) == pytest.approx([0, 0.005, 0, 0.05, -1, 0])
    summary = comparison.summary.set_index("method")
    assert summary[["verified", "solved", "optimal"]].to_numpy().tolist() == [[2, 2, 2], [3, 2, 0]]
    # exact: (4 · 16 · 64)^⅓ − 1. quick, which is 5% off on b: (2 · 32 · 8)^⅓ − 1.
    assert list(summary["charged_seconds"]) == pytest.approx([15, 7])
    assert list(summary["mean_seconds"]) == pytest.approx([15, 32 ** (1 / 3) - 1])
    assert comparison.ok


def test_the_performance_profile(tmp_path):
    profile = comparison_of(tmp_path, RUNS).profile
    assert list(profile.index) == [1, 3]
    assert list(3 * profile["exact"]) == pytest.approx([1, 2])
    assert list(3 * profile["quick"]) == pytest.approx([2, 2])


@pytest.mark.parametrize(
    ("rival", "complaint"),
    [
        (("optimal", 101, 101), "its bound is 101, but honest reached 100"),
        (("limit", None, 100.01), "its bound is 100.01, but honest reached 100"),
        (("infeasible", None, None), "it says infeasible, but honest reached 100"),
        (("unbounded", None, None), "it says unbounded, but honest gives a bound of 99"),
        (("feasible", 105, 100.0001), None),
        (("error", 90, None), None),
    ],
)
def test_contradictions(tmp_path, rival, complaint):
    runs = [("a", "honest", "feasible", 100, 99, 1), ("a", "rival", *rival, 1)]
    comparison = comparison_of(tmp_path, [*runs, ("b", "honest", "optimal", 5, 5, 1)])
    assert comparison.ok == (complaint is None)
    assert [line.partition(", verified")[0] for line in comparison.contradictions] == (
        [f"a, rival: {complaint}"] if complaint else []
    )


@pytest.mark.parametrize(
    ("objective", "flags", "notes"), [(99.99, 0, 1), (99.8, 1, 0), (100, 0, 0)]
)
def test_a_loosely_verified_answer_just_below_a_bound_is_a_note(tmp_path, objective, flags, notes):
    runs = [("a", "zones", "feasible", objective, None, 1), ("a", "relaxed", "limit", None, 100, 1)]
    comparison = comparison_of(tmp_path, runs, tolerance=0.1)
    assert (len(comparison.contradictions), len(comparison.notes)) == (flags, notes)


def test_a_bound_above_a_known_objective_is_flagged(tmp_path):
    comparison = comparison_of(tmp_path, [("a", "m", "optimal", 100, 100, 1)], known=90)
    assert comparison.contradictions == ["a, m: its bound is 100, but the study gives 90 as known"]
    assert "CONTRADICTION" in repr(comparison)


@pytest.mark.parametrize("status", ["pending", "crashed", "optimal"])
def test_outputs_keep_names_as_text(tmp_path, status):
    objective = 1 if status == "optimal" else None
    runs = [("=1+1", "<b>a_b & 5%", status, objective, objective, 2)]
    comparison = comparison_of(tmp_path, runs, title="<i>", show=["secnds"])
    comparison.save(tmp_path)
    assert "'=1+1" in (tmp_path / "runs.csv").read_text()
    assert r"\textless{}b\textgreater{}a\_b \& 5\% &" in (tmp_path / "summary.tex").read_text()
    page = (tmp_path / "report.html").read_text()
    assert "<i>" not in page
    assert "<b>a_b" not in page
    assert "did you mean &#x27;seconds&#x27;" in page
    assert ElementTree.parse(tmp_path / "time-profile.svg").getroot().tag.endswith("svg")


def test_a_newer_format_is_refused(tmp_path):
    comparison_of(tmp_path, RUNS)
    record = tmp_path / "runs" / "0.json"
    record.write_text(record.read_text().replace('"format_version": 1', '"format_version": 9'))
    with pytest.raises(gm.InputError, match=r"0\.json: this study has format version 9"):
        gm.Comparison.load(tmp_path)
