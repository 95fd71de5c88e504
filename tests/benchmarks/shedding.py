"""Load shedding, each run in a fresh process.

python -m tests.benchmarks.shedding reference
python -m tests.benchmarks.shedding formulations [--weight W] [--seconds S] [--sizes N ...]
"""

import argparse
import tempfile
from pathlib import Path
from subprocess import CalledProcessError

import gridmodel as gm
from tests.benchmarks.measure import GRIDMODEL, measure
from tests.shedding.instances import town
from tests.support import SHARED

FORMULATIONS = ["mean-branching", "bdmr", "mbp", "bilinear"]
REFERENCE = [
    *[(name, 1e-4) for name in ("plain-15", "optional-30", "chance-15", "plain-1000")],
    *[(name, 1e-3) for name in ("fair-15", "fair-30", "fair-chance-15")],
    ("fair-300", 1e-2),
    ("fair-300", 1e-4),
]


def report(label, spec, folder, *arguments):
    out = folder / "result.json"
    out.unlink(missing_ok=True)
    try:
        run = measure([*GRIDMODEL, "solve", spec, "--out", out, *arguments])
    except CalledProcessError:
        print(f"{label:32} {gm.Result.load(out).status if out.exists() else 'failed'}", flush=True)
        return
    result = gm.Result.load(out)
    gap = "no bound" if result.gap is None else f"{result.gap:.4%}"
    figures = f"{result.status:9} {result.objective:14,.1f} {gap:>9} {result.iterations:5}"
    print(f"{label:32} {result.solver:6} {figures}  {run}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["reference", "formulations"])
    parser.add_argument("--weight", type=float, default=0.0, help="both fairness weights")
    parser.add_argument("--seconds", default=60, type=float)
    parser.add_argument("--sizes", type=int, nargs="+", default=[15, 100, 1000])
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, limit = Path(name), ["--time-limit", given.seconds]
        for case, gap in REFERENCE if given.what == "reference" else []:
            spec = SHARED / "load-shedding" / case / "spec.toml"
            report(f"{case} to {gap:.2%}", spec, folder, "--gap", gap, *limit)
        for size in given.sizes if given.what == "formulations" else []:
            gm.write(town(size, weight=given.weight), spec := folder / "spec.json")
            for formulation in FORMULATIONS:
                chosen = ["--formulation", formulation, "--gap", 1e-3 if given.weight else 1e-4]
                report(f"{size} loads, {formulation}", spec, folder, *chosen, *limit)


if __name__ == "__main__":
    main()
