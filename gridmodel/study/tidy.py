"""The records of a study as one table, with a row for each run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridmodel.settings import flattened
from gridmodel.study.store import Store, load

_NUMBERS = """
    objective bound gap iterations seconds cpu_seconds peak_memory_mb time_limit best_known
"""
_FIRST = """
    instance method seed status verified solved objective bound gap best_known gap_to_best
    seconds cpu_seconds peak_memory_mb iterations contradiction problem formulation
    decomposition solver
"""
_COPIED = """
    problem formulation decomposition solver status objective objective_unit bound gap
    iterations cpu_seconds peak_memory_mb machine input_hash
"""


def tidy_table(jobs: list[dict[str, Any]], store: Store, target_gap: float) -> pd.DataFrame:
    rows = [_row(job, store) for job in jobs]
    runs = pd.DataFrame(rows)
    runs = runs.reindex(columns=list(dict.fromkeys([*_FIRST.split(), *sorted(runs, key=_group)])))
    runs = runs.astype(dict.fromkeys(_NUMBERS.split(), float))
    runs["objective"] = runs["objective"].where(runs["verified"])
    reached = runs.groupby("instance")["objective"].transform("min")
    runs["best_known"] = best = np.fmin(runs["best_known"], reached)
    scale = best.abs().where(best.abs() >= 1e-3, 1.0)
    runs["gap_to_best"] = (runs["objective"] - best) / scale
    runs["solved"] = runs["gap_to_best"] <= target_gap + 1e-7
    return runs


def _row(job: Mapping[str, Any], store: Store) -> dict[str, Any]:
    path = store.record(job["key"])
    record: dict[str, Any] = load(path, "status") if path.exists() else {"status": "pending"}
    verification, stages = record.get("verification", {}), dict(record.get("seconds", {}))
    metrics = dict(record.get("metrics", {}))
    row = {name: job[name] for name in ("instance", "method", "seed", "best_known", "time_limit")}
    row |= {name: record.get(name) for name in _COPIED.split()}
    return row | {
        "verified": verification.get("ok", False),
        "violations": verification.get("violation_count"),
        "tolerance": verification.get("tolerance"),
        "seconds": stages.pop("total", record.get("process_seconds")),
        "notes": "; ".join(record.get("notes", [])),
        "key": job["key"],
        **dict(_scalars("seconds", stages)),
        **dict(_scalars("model", metrics.pop("model", {}))),
        **dict(_scalars("metric", metrics)),
        **dict(_scalars("setting", job["settings"])),
        **dict(_scalars("version", record.get("versions", {}))),
    }


def _scalars(prefix: str, content: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in flattened(content, f"{prefix}."):
        if value != {}:
            yield name, str(value) if isinstance(value, list) else value


def _group(column: str) -> int:
    """Keeps the columns of one prefix together."""
    prefixes = ["seconds", "model", "metric", "setting", "version"]
    return prefixes.index(column.partition(".")[0]) if "." in column else -1
