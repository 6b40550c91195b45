"""A solver's options: read from its signature, and converted by their annotations."""

import contextlib
import inspect
import json
import math
import re
import typing
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.runner.solver import COMPATIBILITY

REQUIRED = inspect.Parameter.empty
VERDICTS = "verdicts"  # by `solve`, from a person's file
FILLED = ("seed", "time_limit", VERDICTS)  # by the runner
_MODULES = r"typing\.|pathlib\.|cvxbench\.toolkit\.compatibility\."


@dataclass(frozen=True)
class Option:
    """One keyword argument of a `solve` function."""

    name: str
    kind: Any
    default: Any

    @property
    def kind_name(self) -> str:
        """The annotation, as one would write it."""
        plain = isinstance(self.kind, type)
        return self.kind.__name__ if plain else re.sub(_MODULES, "", str(self.kind))

    @property
    def takes_compatibility(self) -> bool:
        """Whether its annotation is the toolkit's `Compatibility`."""
        return self.name == COMPATIBILITY and "cvxbench.toolkit.compatibility.Compatibility" in str(self.kind)

    def convert(self, value: object) -> Any:
        """A value, or the text that was typed for it, as the annotation asks."""
        from pydantic import ConfigDict, TypeAdapter, ValidationError

        adapter: TypeAdapter[list[Any]] = TypeAdapter(
            list[self.kind],  # type: ignore[name-defined]
            config=ConfigDict(arbitrary_types_allowed=True),
        )
        for reading in _readings(value, self.kind):
            with contextlib.suppress(ValidationError):
                (converted,) = adapter.validate_python([reading])
                if not (isinstance(converted, float) and math.isnan(converted)):
                    return converted
        raise CvxbenchError(f"option {self.name} must be {self.kind_name}, got {value!r}")

    def recorded(self, value: object) -> Any:
        """A converted value as a record holds it."""
        from pydantic_core import PydanticSerializationError, to_json

        try:
            return json.loads(to_json(value, inf_nan_mode="strings"))
        except PydanticSerializationError:
            raise CvxbenchError(
                f"option {self.name}: a record cannot hold a {type(value).__name__}"
            ) from None


def _readings(value: object, kind: object) -> Iterator[object]:
    if not isinstance(value, str):
        yield value.tolist() if hasattr(value, "tolist") else value
        return
    if value.lower() in ("none", "null"):
        yield None
    if kind is not Any:
        yield value
    with contextlib.suppress(ValueError):
        yield json.loads(value)
    yield from (value, value.split(","))


def declared_options(solve: Callable[..., object]) -> dict[str, Option]:
    """The arguments after the puzzle. One with no usable annotation has the type of its default."""
    options = {}
    for parameter in list(inspect.signature(solve).parameters.values())[1:]:
        if parameter.kind in (parameter.KEYWORD_ONLY, parameter.POSITIONAL_OR_KEYWORD):
            default = parameter.default
            guess = type(default) if isinstance(default, bool | int | float | str | Path) else Any
            kind = _evaluated(parameter.annotation, solve) or (Path if isinstance(default, Path) else guess)
            options[parameter.name] = Option(parameter.name, kind, default)
    return options


def _evaluated(annotation: object, function: Callable[..., object]) -> object:
    if not isinstance(annotation, str):
        return None if annotation is REQUIRED else annotation
    # A name may have been imported for the type checker only, so each annotation is evaluated by itself.
    names = vars(typing) | {"Path": Path} | getattr(inspect.unwrap(function), "__globals__", {})
    try:
        return _evaluated(eval(annotation, names), function)
    except Exception:
        return None
