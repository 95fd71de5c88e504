"""Unit commitment by zones on the instances of Xavier, Qiu and Dey, against central costs.

python -m tests.benchmarks.zones_commitment FOLDER NAME... [KEY=VALUE]...
"""

import resource
import sys
import time
from collections import Counter
from pathlib import Path

import gridmodel as gm
from gridmodel.settings import parse_assignments


def usage():
    """The CPU seconds so far, of workers too, and the peak MB of the largest process."""
    both = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    return sum(u.ru_utime + u.ru_stime for u in both), max(u.ru_maxrss for u in both) / 1024


def show(_, figures):
    if "phase" in figures:
        words = (f"{k} {v:.9g}" if isinstance(v, float) else f"{k} {v}" for k, v in figures.items())
        print(*words, f"cpu {time.process_time():.1f}", sep=", ", file=sys.stderr, flush=True)


def row(folder, name, settings):
    path, (started, _) = Path(folder, f"{name}.json.gz"), usage()
    result = gm.solve(path, settings=settings, progress=show)
    ended, peak = usage()
    central = gm.solve(path).objective  # Afterwards, so that it cannot feed the zones.
    phases = Counter(step["phase"] for step in result.history)
    cells = [
        name,
        result.status,
        f"{result.objective:,.0f}" if result.ok else "",
        f"{result.objective / central - 1:+.3%}" if result.ok else "",
        f"{result.gap:.3%}" if result.gap is not None else "",
        f"{result.history[-1]['primal_residual']:.2g}" if result.history else "",
        " + ".join(str(phases[phase]) for phase in ("relax", "release", "repair", "turn", "fix")),
        f"{ended - started:.0f}",
        f"{result.seconds['total']:.0f}",
        f"{peak:,.0f}",
    ]
    print(result, file=sys.stderr)
    return "| " + " | ".join(cells) + " |"


if __name__ == "__main__":
    folder, *arguments = sys.argv[1:]
    settings = {"decomposition": "admm"} | parse_assignments(a for a in arguments if "=" in a)
    print("instance, status, cost, to central, proven gap, residual, iterations, CPU s, s, peak MB")
    for name in (a for a in arguments if "=" not in a):
        print(row(folder, name, settings), flush=True)
