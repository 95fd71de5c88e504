"""Files that a release saved open whole in every later one."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import gridmodel as gm
from gridmodel import result
from gridmodel.io import spec
from gridmodel.splitting import checkpoint
from gridmodel.study import store
from tests.promises.samples import by_admm

HERE = Path(__file__).parent


def each(pattern):
    paths = sorted(HERE.glob(f"format-*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: str(path.relative_to(HERE)))


def content(path):
    return (tomllib if path.suffix == ".toml" else json).loads(path.read_text("utf-8"))


def twin(path, kind):
    (found,) = (path.parent.parent / kind).glob(f"{path.stem}.*")
    return found


@pytest.mark.parametrize(
    ("module", "pattern"),
    [(spec, "specs/*"), (result, "results/*"), (checkpoint, "checkpoints/*"), (store, "study/p*")],
)
def test_every_format_version_has_a_sample(module, pattern):
    versions = {content(path)["format_version"] for path in HERE.glob(f"format-*/{pattern}")}
    assert versions == set(range(1, module.FORMAT_VERSION + 1))


@each("specs/*")
def test_a_spec_holds_the_same_problem(path):
    problem, saved = gm.read_problem(path), content(twin(path, "results"))
    assert problem.fingerprint() == saved["input_hash"]
    assert gm.solve(problem).objective == pytest.approx(saved["objective"], rel=2e-3)


@each("results/*")
def test_a_result_loses_nothing_and_still_verifies(path, tmp_path):
    loaded, problem = gm.Result.load(path), gm.read_problem(twin(path, "specs"))
    saved = content(path) | {"format_version": result.FORMAT_VERSION}
    assert saved.items() <= loaded.to_dict().items()
    assert loaded.verify(problem).ok
    assert gm.solve(problem, settings=loaded.settings).ok
    loaded.save_report(tmp_path / "report.html", problem)


@each("checkpoints/*")
def test_a_checkpoint_resumes(path, tmp_path):
    saved = content(path)
    resumed = by_admm(twin(path, "specs"), shutil.copy(path, tmp_path))
    assert any(f"after iteration {saved['iteration']}" in note for note in resumed.notes)
    assert resumed.history[: len(saved["history"])] == saved["history"]
    central = gm.solve(resumed.input)
    assert resumed.objective == pytest.approx(central.objective, rel=2e-3)


@each("study")
def test_a_study_opens_whole(path, tmp_path):
    comparison = gm.Comparison.load(path)
    (run,) = comparison.runs.to_dict("records")
    assert (run["method"], run["status"], run["model.columns"] > 0) == ("isf", "optimal", True)
    assert run["objective"] == pytest.approx(10066.25)
    assert list(comparison.skipped["method"]) == ["polar"]
    comparison.save(tmp_path)
    assert gm.Study.read(path.with_suffix(".toml")).title in (tmp_path / "report.html").read_text()
