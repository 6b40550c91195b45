"""How much the solver may still do."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


class OutOfTime(Exception):
    """The deadline passed before there was anything to show."""


@dataclass
class WorkBudget:
    """Work is counted, not timed, so that every machine gives the same answer unless the deadline passes."""

    work: float = math.inf
    """In trial fits of a piece, of which a core makes about two million a second."""
    deadline: float = math.inf
    cut_short: bool = False

    def out_of_time(self) -> bool:
        """Whether the deadline has passed. Whoever asks must then stop."""
        self.cut_short = time.monotonic() > self.deadline
        return self.cut_short

    def timed(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with `OutOfTime` raised once the deadline has passed."""
        for item in items:
            if self.out_of_time():
                raise OutOfTime
            yield item
