"""Benchmarks of assignment: `python -m tests.benchmarks.assignment PART [FOLDER]`.

The parts are reference, speed, baselines and users. Generated data goes into FOLDER,
and is reused if it is there.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import gridmodel as gm
from tests.benchmarks.assignment_data import write_loads, write_users
from tests.benchmarks.measure import GRIDMODEL, measure
from tests.support import SHARED

PLACED = ["town", "region", "province"]
MAKESPANS = [f"makespan-{k}" for k in (111, 121, 231, 511, 1031)]


def spec(name):
    return SHARED / "assignment" / name / "spec.toml"


def row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def generated(folder, write, *sizes):
    target = folder / "-".join(map(str, sizes))
    return target / "spec.toml" if (target / "spec.toml").exists() else write(target, *sizes)


def command(path, folder, repeats=1):
    run = measure([*GRIDMODEL, "solve", path, "--out", folder / "result.json"], repeats)
    return run, json.loads((folder / "result.json").read_text())


def reference(folder):
    row("instance", "method", "bound", "rounded", "answer", "gap", "loss kW", "CPU s")
    gm.solve("example:valley", formulation="admm")  # So that no run pays for imports.
    for name in PLACED + MAKESPANS:
        for method in ("lp-rounding", "admm"):
            started = time.process_time()
            result = gm.solve(spec(name), formulation=method)
            seconds, figures = time.process_time() - started, result.metrics
            levels = result.bound, figures["rounded_utilization"], result.objective
            rest = f"{result.gap:.3%}", f"{figures['loss_kw']:,.0f}", f"{seconds:.1f}"
            row(name, method, *(f"{level:.6f}" for level in levels), *rest)


def speed(folder):
    """The whole command, against the solve alone of the plain relaxation in HiGHS."""
    run, result = command(spec("province"), folder, repeats=3)
    print(f"command: {run}; gap {result['gap']:.4%}")
    print({stage: round(seconds, 2) for stage, seconds in result["seconds"].items()})
    highs = plain_relaxation(gm.read(spec("province")).pairs)
    wall, cpu = time.perf_counter(), time.process_time()
    highs.run()
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"HiGHS:   {wall:6.2f} s  {cpu:6.2f} CPU s; bound {highs.getObjectiveValue():.6f}")
    print(f"ratio:   {wall / run.seconds:6.1f}    {cpu / run.cpu_seconds:6.1f}")


def plain_relaxation(pairs):
    import highspy

    count, stations = len(pairs), pairs.substations
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    lower = np.r_[np.full(stations, -np.inf), np.ones(pairs.loads)]
    highs.addRows(len(lower), lower, np.maximum(lower, 0), 0, [], [], [])
    rows = np.column_stack([pairs.substation, stations + pairs.load]).ravel()
    values = np.column_stack([pairs.weight, np.ones(count)]).ravel()
    zeros, starts = np.zeros(count), 2 * np.arange(count)
    highs.addCols(count, zeros, zeros, zeros + np.inf, len(rows), starts, rows, values)
    highs.addCol(1, 0, np.inf, stations, np.arange(stations), -np.ones(stations))
    return highs


def baselines(folder):
    """Each cell is the highest utilisation, and the losses in MW."""
    methods = ["current", "nearest", "greedy", "lp-rounding"]
    row("loads", "candidates", *methods, "rounding alone")
    for share, candidates in [(0.1, 15), (0.3, 15), (0.6, 15), (1, 5), (1, 15), (1, 25)]:
        loads, substations = round(21_801 * share), round(783 * share)
        path = generated(folder, write_loads, loads, substations)
        problem = gm.read(path).replace(candidates=candidates)
        results = [gm.solve(problem, formulation=method) for method in methods]
        results.append(gm.solve(problem, settings={"formulation.local_search": False}))
        cells = [f"{r.objective:.3f}, {r.metrics['loss_kw'] / 1e3:.1f}" for r in results if r.ok]
        row(f"{loads:,}", candidates, *cells)


def users(folder, count=6_300_000):
    path = generated(folder, write_users, int(count))
    run = measure([*GRIDMODEL, "solve", path, "--tables", folder / "answer.csv"])
    print(run.output, run, sep="")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (reference, speed, baselines, users)}
    with tempfile.TemporaryDirectory() as scratch:
        parts[sys.argv[1]](Path((sys.argv[2:] or [scratch])[0]), *sys.argv[3:])
