"""The base class and field types of everything declarative: components, problems, plugins."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic_core import ErrorDetails

from gridmodel.errors import InputError, unknown

Array = NDArray[Any]


@dataclass(frozen=True)
class Ref:
    """Marks a field that holds ids of components of the given kind. Problems check that."""

    kind: str


@dataclass(frozen=True)
class PerPeriod:
    """Marks a field that holds one value for all periods, or one for each."""


def _listed(value: Any) -> Any:
    """On the command line, `7` and `7,12` are lists too."""
    if isinstance(value, str | int):
        return [label.strip() for label in str(value).split(",")]
    return value


Id = Annotated[str, Field(min_length=1)]
Ids = Annotated[tuple[Id, ...], BeforeValidator(_listed)]
BusId = Annotated[Id, Ref("buses")]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
Series = Annotated[float | tuple[float, ...], PerPeriod()]
OptionalSeries = Annotated[float | tuple[float, ...] | None, PerPeriod()]
Floor = Annotated[float | tuple[float, ...] | Literal["unlimited"], PerPeriod()]
"""A lower limit that is 0 unless given, so that lifting it takes a word."""
Rating = Annotated[NonNegative | tuple[NonNegative, ...] | None, PerPeriod()]
Curve = Annotated[tuple[tuple[float, float], ...], Field(min_length=1)]

VALUE_RULES = ConfigDict(allow_inf_nan=False, coerce_numbers_to_str=True)


class Frozen(BaseModel):
    """An immutable model that rejects unknown fields, NaN and infinity."""

    model_config = VALUE_RULES | ConfigDict(frozen=True, extra="forbid", defer_build=True)

    def model_post_init(self, _: Any, /) -> None:
        # A deferred class that is first made inside another model cannot otherwise be saved.
        if not self.__pydantic_complete__:
            type(self).model_rebuild()

    @classmethod
    def parse(cls, data: Mapping[str, Any]) -> Self:
        """Validate `data`, and report its faults as one `InputError`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            faults = [*_faults(cls, error), *cls.further_faults(data)]
            raise InputError(*dict.fromkeys(faults)) from None

    @classmethod
    def further_faults(cls, data: Mapping[str, Any]) -> Iterator[str]:
        """Faults of invalid `data` that its other faults kept validation from reaching."""
        yield from ()

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some fields changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return self.parse(given | changes)

    def __eq__(self, other: object) -> bool:
        # pydantic would compare cached properties too, and they may be arrays.
        names = type(self).model_fields
        return type(other) is type(self) and all(
            getattr(self, name) == getattr(other, name) for name in names
        )

    def __hash__(self) -> int:
        return hash(tuple(getattr(self, name) for name in type(self).model_fields))

    @classmethod
    def accepted_keys(cls) -> list[str]:
        """The keys to suggest in place of a misspelt one."""
        return list(cls.model_fields)


def complaint(error: ErrorDetails) -> str:
    """What one pydantic error expected, and what it got."""
    if error["type"] == "missing":
        return "a value is required"
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    given = error["input"]
    shown = repr(given.item() if isinstance(given, np.generic) else given)
    message = error["msg"].split(", unable to")[0].replace("Input should be", "expected")
    return f"{message[0].lower()}{message[1:]}, got {shown[:60]}"


def _faults(model: type[Frozen], failure: ValidationError) -> Iterator[str]:
    told = set()
    for error in failure.errors():
        path, owner = _follow(model, error["loc"])
        cause = error.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            yield from cause.faults  # These name their own places.
        elif error["type"] == "extra_forbidden":
            key = unknown("key", str(error["loc"][-1]), owner.accepted_keys())
            yield f"{path}: {key}" if path else key
        elif path not in told:  # A union fails once for each of its members.
            told.add(path)
            yield f"{path}: {complaint(error)}" if path else complaint(error)


def _follow(model: type[Frozen], location: tuple[int | str, ...]) -> tuple[str, type[Frozen]]:
    """The dotted path of fields in a pydantic location, and the innermost model on it."""
    path = []
    for step in location:
        if isinstance(step, int):
            path.append(str(step + 1))
        elif step in model.model_fields:
            path.append(step)
            model = _model_in(model.model_fields[step].annotation) or model
    return ".".join(path), model


def _model_in(annotation: Any) -> type[Frozen] | None:
    if isinstance(annotation, type) and issubclass(annotation, Frozen):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
