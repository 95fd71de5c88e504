"""What a study compares, and its file."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field

from gridmodel.errors import InputError, unknown
from gridmodel.fields import Count, Frozen, Id, NonNegative, Positive
from gridmodel.io.formats import upgrade
from gridmodel.io.locate import locate
from gridmodel.io.source import Source
from gridmodel.settings import flattened

if TYPE_CHECKING:
    from gridmodel.interfaces.executor import Executor
    from gridmodel.study.comparison import Comparison

FORMAT_VERSION = 1
EXAMPLES = Path(__file__).parent / "examples"


def _dotted(settings: Any) -> Any:
    """TOML reads `solver.verbose` as a table within a table. Settings are flat."""

    return dict(flattened(settings)) if isinstance(settings, Mapping) else settings


def _as_instance(given: Any) -> Any:
    return {"source": str(given)} if isinstance(given, str | PathLike) else given


Settings = Annotated[dict[str, Any], BeforeValidator(_dotted)]
Values = Annotated[tuple[Any, ...], Field(min_length=1)]


class Instance(Frozen):
    source: Id = Field(description="anything that `gridmodel solve` takes, or a pattern of files")
    name: Id | None = None
    best_known: float | None = Field(
        default=None, description="an objective that is known to be reached"
    )
    settings: Settings = Field(default_factory=dict)


class Study(Frozen):
    """Every instance × method × formulation × decomposition × solver × option × seed."""

    title: str = "Study"
    description: str = ""
    instances: tuple[Annotated[Instance, BeforeValidator(_as_instance)], ...] = Field(min_length=1)
    formulations: tuple[Id, ...] = ()
    decompositions: tuple[Id, ...] = ()
    solvers: tuple[Id, ...] = ()
    methods: dict[Id, Settings] = Field(default_factory=dict, description="named sets of settings")
    options: Annotated[dict[str, Values], BeforeValidator(_dotted)] = Field(
        default_factory=dict, description="for any setting, the values to try"
    )
    seeds: tuple[Count, ...] = ()
    settings: Settings = Field(default_factory=dict, description="defaults for every run")
    plugins: tuple[Id, ...] = Field(
        default=(), description="Python files that define plugin classes"
    )

    time_limit: Positive | None = Field(
        default=None, description="seconds, after which a run should stop"
    )
    grace_seconds: NonNegative = Field(default=60.0, description="how much later it is killed")
    memory_limit_mb: Positive | None = None

    target_gap: NonNegative = Field(
        default=0.01,
        description="how far above the best known objective an answer counts as solved",
    )
    shift_seconds: Positive = Field(default=1.0, description="the shift of the geometric mean")
    show: tuple[Id, ...] = Field(default=(), description="further columns to tabulate and draw")
    folder: Path = Field(default=Path(), description="where relative paths start")

    @classmethod
    def read(cls, name: str | PathLike[str], *, quick: bool = False) -> Study:
        """A TOML or JSON file, or `example:NAME`. With `quick`, its [quick] table replaces keys."""
        path = _locate(name)
        try:
            source = Source(path)
            data = source.json if source.looks_like_json else source.toml
            if not isinstance(data, Mapping) or "instances" not in data:
                raise InputError("expected a study, with a list of `instances`")
            content = upgrade("study", data, FORMAT_VERSION)
            smaller = content.pop("quick", None)
            if not isinstance(smaller, Mapping) and (quick or smaller is not None):
                raise InputError("expected a [quick] table, of the keys that a quick run replaces")
            content = {"title": path.stem} | content
            full, small = cls.parse(content), cls.parse(content | dict(smaller or {}))
        except InputError as error:
            raise error.within(name) from None
        study = small if quick else full
        return study.replace(folder=path.parent / study.folder)

    def run(
        self,
        out: str | PathLike[str],
        *,
        executor: str | Executor = "serial",
        retry: bool = False,
        verbose: bool = False,
    ) -> Comparison:
        """Do the runs that the folder `out` lacks, and write the comparison there.

        With `retry`, runs that crashed or were killed are done again.
        """
        from gridmodel.study.engine import run_study

        return run_study(self, Path(out), executor, retry, verbose)


def ready_studies() -> dict[str, Path]:
    return {path.stem: path for path in sorted(EXAMPLES.glob("*.toml"))}


def _locate(name: str | PathLike[str]) -> Path:
    scheme, _, rest = str(name).partition(":")
    if scheme != "example":
        return locate(name)
    if rest not in (ready := ready_studies()):
        raise InputError(unknown("ready study", rest, ready))
    return ready[rest]
