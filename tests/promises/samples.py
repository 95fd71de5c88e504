"""Saves a file of each kind in today's formats, for a release that brings a new format version.

python -m tests.promises.samples tests/promises/format-N

Saved samples are never changed. `test_saved.py` opens them all.
"""

import sys
from contextlib import chdir
from pathlib import Path

import gridmodel as gm

SPECS = {
    "dc-opf.toml": "five-bus",
    "chance.toml": "uncertain-demand",
    "unit-commitment.toml": "commitment",
    "ac-opf.json": "two-valleys",
    "load-shedding.toml": "rolling-blackout",
    "assignment.json": "valley",
    "reconfiguration.toml": "feeder",
    "zones.toml": "two-zones",
}
INTERRUPTED = {
    "dc-opf.toml": ({"contingencies": "n-1"}, 12),
    "zones.toml": ({}, 120),
    "ac-opf.json": ({"zones": 2}, 4),
    "assignment.json": ({}, 3),
}
"""The settings of each checkpoint's run, and the iteration at which it was cut off."""

STUDY = """
format_version = 1
title = "Saved by a release"
instances = ["specs/dc-opf.toml"]
formulations = ["isf", "polar"]
"""


def by_admm(spec, checkpoint, **more):
    settings = INTERRUPTED[spec.name][0] | {"decomposition.checkpoint": str(checkpoint)} | more
    return gm.solve(spec, decomposition="admm", settings=settings)


def save_all():
    for kind in ("specs", "results", "checkpoints"):
        Path(kind).mkdir()
    for name, example in SPECS.items():
        spec = Path("specs", name)
        gm.write(gm.read_problem(f"example:{example}"), spec)
        gm.solve(spec).save(f"results/{spec.stem}.json")
        if name in INTERRUPTED:
            cut = {"decomposition.max_iterations": INTERRUPTED[name][1]}
            by_admm(spec, f"checkpoints/{spec.stem}.json", **cut)
    Path("study.toml").write_text(STUDY.lstrip())
    gm.Study.read("study.toml").run("study")
    for path in filter(Path.is_file, Path("study").rglob("*")):
        if path.suffix == ".json":
            path.write_text(path.read_text().replace(str(Path.cwd()), "."))
        else:
            path.unlink()  # Reports are made again from the records.


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir()
    with chdir(sys.argv[1]):
        save_all()
