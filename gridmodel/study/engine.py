"""Runs a study on an executor. Its workers need only share the study's folder."""

import sys
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from gridmodel.interfaces.executor import Executor
from gridmodel.interfaces.plugin import make_plugin
from gridmodel.study.comparison import Comparison
from gridmodel.study.definition import Study
from gridmodel.study.plan import Job, Plan, make_plan
from gridmodel.study.store import Store, load
from gridmodel.study.supervise import KILLED, supervise
from gridmodel.summary import number


def run_study(
    study: Study, out: Path, executor: str | Executor, retry: bool, verbose: bool
) -> Comparison:
    chosen = make_plugin("executor", executor, {})
    chosen.lead()
    plan, store = make_plan(study), Store(out.absolute())
    store.create({"study": study.model_dump(mode="json")} | asdict(plan))
    waiting = unfinished(plan, store, retry)
    say = partial(print, file=sys.stderr, flush=True) if verbose else lambda _: None
    done = len({job.key for job in plan.jobs}) - len(waiting)
    say(f"{len(waiting)} to run, {done} done before, {len(plan.skipped)} impossible")
    if tasks := [partial(supervise, job, store) for job in waiting]:
        for count, (index, record) in enumerate(chosen.as_completed(tasks), start=1):
            say(f"[{count}/{len(tasks)}] {_outcome(waiting[index], record)}")
    comparison = Comparison.load(out)
    comparison.save(out)
    return comparison


def unfinished(plan: Plan, store: Store, retry: bool) -> list[Job]:
    """Two entries of the grid that come to the same run are done once."""

    def waits(job: Job) -> bool:
        record = store.record(job.key)
        if not record.exists():
            return True
        return retry and load(record, "status")["status"] in (*KILLED, "refused")

    return list({job.key: job for job in plan.jobs if waits(job)}.values())


def _outcome(job: Job, record: dict[str, Any]) -> str:
    seed = f", seed {job.seed}" if "seed" in job.settings else ""
    objective = record.get("objective")
    details = record["notes"] if objective is None else [number(objective)]
    seconds = record.get("seconds", {}).get("total", record["process_seconds"])
    ending = ", ".join([f"{record['status']} in {seconds:.2f} s", *details])
    return f"{job.instance}, {job.method}{seed}: {ending}"
