"""A solver's account of the matings that each of its stages keeps. Nothing flows back to the solver."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from cvxbench.puzzle import Mating, canonical

_STAGES: ContextVar[dict[str, set[Mating]] | None] = ContextVar("stages", default=None)


def report_stage(name: str, matings: Iterable[Mating]) -> None:
    """Let `solve` show how many true matings are left after a stage. Under `run`, they are not even read."""
    if (stages := _STAGES.get()) is not None:
        stages[name] = set(map(canonical, matings))


@contextmanager
def reported_stages() -> Iterator[dict[str, set[Mating]]]:
    """The stages that are reported within this, by name."""
    stages: dict[str, set[Mating]] = {}
    token = _STAGES.set(stages)
    try:
        yield stages
    finally:
        _STAGES.reset(token)
