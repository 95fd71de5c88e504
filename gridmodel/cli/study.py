"""`gridmodel study`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from gridmodel.errors import InputError


def study(
    source: Annotated[str, Argument(metavar="STUDY", help="A study file, or example:NAME.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where runs are kept. Name it again to resume.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Use the file's [quick] sizes.")] = False,
    instances: Annotated[
        list[str] | None,
        Option("--instance", metavar="INPUT", help="In place of the file's. May be repeated."),
    ] = None,
    executor: Annotated[str, Option(metavar="NAME", help="Where the runs are started.")] = "serial",
    workers: Annotated[int | None, Option(metavar="N", help="How many runs at once.")] = None,
    retry: Annotated[
        bool, Option("--retry", help="Repeat runs that crashed, or were killed or refused.")
    ] = False,
    dry_run: Annotated[bool, Option("--dry-run", help="List the runs, and do none.")] = False,
) -> None:
    """Compare methods on many instances."""
    from gridmodel.interfaces.plugin import make_plugin
    from gridmodel.study.definition import Study

    chosen = make_plugin("executor", executor, {} if workers is None else {"workers": workers})
    chosen.lead()
    defined = Study.read(source, quick=quick)
    if instances:
        named = ("example:", "pglib:")
        located = [i if i.startswith(named) else Path(i).absolute() for i in instances]
        defined = defined.replace(instances=located)
    if dry_run:
        _list_runs(defined, out, retry)
        return
    if out is None:
        raise InputError("say where to keep the runs, with --out DIR")
    try:
        comparison = defined.run(out, executor=chosen, retry=retry, verbose=True)
    except KeyboardInterrupt:
        print("stopped; finished runs are kept, and the same command resumes", file=sys.stderr)
        raise Exit(130) from None
    print(comparison)
    print(f"report: {out / 'report.html'}")
    raise Exit(0 if comparison.ok else 1)


def _list_runs(study: Any, out: Path | None, retry: bool) -> None:
    from gridmodel.study.engine import unfinished
    from gridmodel.study.plan import make_plan
    from gridmodel.study.store import Store

    plan = make_plan(study)
    waiting = {job.key for job in (unfinished(plan, Store(out), retry) if out else plan.jobs)}
    for job in plan.jobs:
        state = "to run" if job.key in waiting else "done"
        print(f"{state}: {job.instance}, {job.method}, seed {job.seed}")
    for row in plan.skipped:
        print("impossible: {instance}, {method}: {reason}".format_map(row))
