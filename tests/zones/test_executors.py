"""Real processes: the same answers from each executor, and what happens when one is killed."""

import json
import os
import shutil
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import gridmodel as gm
from gridmodel.interfaces.executor import WorkerError
from gridmodel_plugins.executors.mpi import Mpi
from gridmodel_plugins.executors.processes import Processes

THREE_ZONES = ["example:two-zones", "--decomposition", "admm", "--zones", "3"]


@pytest.fixture(scope="module")
def serial():
    result = gm.solve("example:two-zones", decomposition="admm", zones=3)
    assert result.ok
    return result


def assert_same(saved, serial):
    assert saved["iterations"] == serial.iterations
    outputs = [row["p_mw"] for row in saved["tables"]["generators"]]
    assert outputs == pytest.approx(serial.tables["generators"]["p_mw"].tolist(), abs=1e-7)


def test_two_processes_serve_three_zones(serial, tmp_path):
    executor = Processes(workers=2)
    result = gm.solve("example:two-zones", decomposition="admm", zones=3, executor=executor)
    result.save(tmp_path / "result.json")
    assert_same(json.loads((tmp_path / "result.json").read_text()), serial)
    assert result.solver == serial.solver


def test_two_mpi_ranks_serve_three_zones(serial, tmp_path):
    if Mpi.missing():
        pytest.skip("mpi4py is not installed")
    folders = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if not (launcher := shutil.which("mpiexec", path=folders)):
        pytest.skip("no mpiexec")
    # mpi4py must load the library that belongs to this launcher.
    libraries = sorted((Path(launcher).resolve().parents[1] / "lib").glob("libmpi.so.*"))
    environment = {"MPI4PY_LIBMPI": str(libraries[0])} if libraries else {}
    out = tmp_path / "result.json"
    command = [sys.executable, "-m", "gridmodel", "solve", *THREE_ZONES, "--executor", "mpi"]
    done = subprocess.run(
        [launcher, "-n", "2", *command, "--out", out],
        env=environment | dict(os.environ),
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("verified") == 1
    assert_same(json.loads(out.read_text()), serial)


def test_a_killed_worker_is_an_error_and_takes_the_others_with_it():
    class Worker:
        def pid(self):
            return os.getpid()

    with Processes(workers=2).start([Worker] * 3) as workers:
        first, second, third = workers.call("pid", [()] * 3)
        assert first == third != second != os.getpid()
        os.kill(second, signal.SIGTERM)
        with pytest.raises(WorkerError, match=rf"worker 2 \(process {second}\) died"):
            workers.call("pid", [()] * 3)
    with pytest.raises(ProcessLookupError):
        os.kill(first, 0)


def test_tasks_finish_and_their_errors_come_back():
    tasks = [partial(pow, 2, 3), lambda: "closure", partial(int, "x")]
    finished = Processes(workers=1).as_completed(tasks)
    assert [next(finished), next(finished)] == [(0, 8), (1, "closure")]
    with pytest.raises(WorkerError, match="ValueError: invalid literal"):
        next(finished)


KILLED = """
import os, signal, sys
import gridmodel as gm

def die_while_fixed(stage, figures):
    if figures.get("phase") == "fix":
        os.kill(os.getpid(), signal.SIGTERM)

settings = {"decomposition": "admm", "decomposition.checkpoint": sys.argv[1]}
gm.solve("example:two-zones", zones=3, settings=settings, progress=die_while_fixed)
"""


def test_a_killed_run_resumes(serial, tmp_path):
    path = str(tmp_path / "run.json")
    assert subprocess.run([sys.executable, "-c", KILLED, path], timeout=300).returncode
    phases = []
    solve = partial(gm.solve, decomposition="admm", settings={"decomposition.checkpoint": path})
    result = solve(
        "example:two-zones", zones=3, progress=lambda _, f: phases.append(f.get("phase"))
    )
    assert result.ok
    assert result.objective == pytest.approx(serial.objective, rel=1e-3)
    assert result.bound == pytest.approx(serial.bound)
    assert "relax" not in phases
    assert result.history[0]["phase"] == "relax"
    with pytest.raises(gm.InputError, match="of another input, formulation or partition"):
        solve("example:two-zones", zones=2)
