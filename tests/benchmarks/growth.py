"""Each problem at a usual size and at ten times that, as whole commands with default methods.

python -m tests.benchmarks.growth [PROBLEM]...
"""

import sys
import tempfile
from pathlib import Path

import gridmodel as gm
from tests.benchmarks.assignment_data import write_loads
from tests.benchmarks.measure import GRIDMODEL, measure
from tests.reconfiguration.feeders import city_feeder
from tests.support import SHARED


def dc_opf(_):
    return {case: [f"pglib:{case}"] for case in ("case3012wp_k", "case30000_goc")}


def unit_commitment(_):
    days = ("case300-2z-scuc", "case3012wp-2z-scuc")
    return {day: [SHARED / "unit-commitment" / "zonal" / f"{day}.json.gz"] for day in days}


def ac_opf(_):
    cases = ("case1354_pegase", "case13659_pegase")
    return {case: [f"pglib:{case}", "--problem", "ac-opf"] for case in cases}


def load_shedding(_):
    specs = {name: SHARED / "load-shedding" / name for name in ("fair-30", "fair-300")}
    return {name: [folder / "spec.toml", "--gap", 0.01] for name, folder in specs.items()}


def assignment(folder):
    sizes = ((21_801, 783), (218_010, 7830))
    return {f"{n:,} loads": [write_loads(folder / str(n), n, sites)] for n, sites in sizes}


def reconfiguration(folder):
    specs = {buses: folder / f"{buses}.json" for buses in (1000, 10_000)}
    for buses, spec in specs.items():
        gm.write(gm.Reconfiguration(network=city_feeder(buses)), spec)
    return {f"{buses:,} buses": [spec] for buses, spec in specs.items()}


def compare(instances, folder):
    first, out = None, folder / "result.json"
    for name, arguments in instances(folder).items():
        run = measure([*GRIDMODEL, "solve", *arguments, "--out", out])
        result, first = gm.Result.load(out), first or run
        gap = "" if result.gap is None else f"{result.gap:.3%}"
        ratios = run.seconds / first.seconds, run.peak_mb / first.peak_mb
        cells = [result.problem, name, result.status, gap, f"{run.seconds:.1f}"]
        cells += [f"{run.peak_mb:,.0f}", "{:.1f} and {:.1f}".format(*ratios) * (run is not first)]
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    every = dc_opf, unit_commitment, ac_opf, load_shedding, assignment, reconfiguration
    with tempfile.TemporaryDirectory() as scratch:
        for instances in every:
            if instances.__name__.replace("_", "-") in sys.argv[1:] or not sys.argv[1:]:
                compare(instances, Path(scratch))
