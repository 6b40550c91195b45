"""How much the solver may still do."""

import math
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")

# Work is counted in trial fits of a piece. These rough rates turn the search's other costs into that unit.
CANDIDATES_PER_FIT = 20  # entries of a shortlist that are looked at
SLOTS_PER_FIT = 10  # slots of the front that a fitted piece is checked against
SQUARED_SLOTS_PER_FIT = 50  # updating the covariance of a front costs the square of its size
MOVE_WORK = 5  # the rest of making one move
PROPOSAL_WORK, STEP_WORK = 200, 80  # Python's overhead for choosing a step's moves, and for making them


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

    def until_deadline(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items, with `OutOfTime` raised once the deadline has passed."""
        for item in items:
            if self.out_of_time():
                raise OutOfTime
            yield item
