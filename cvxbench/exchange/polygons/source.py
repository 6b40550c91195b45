"""What each reader of polygons gives."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from cvxbench.exchange.polygons.csv_files import Details
from cvxbench.puzzle import Puzzle, Truth


@dataclass(frozen=True)
class Published:
    """A puzzle as its files give it."""

    puzzle: Puzzle
    truth: Truth | None
    details: Details
    """As stated, with ξ and the level filled in where there is a truth."""


@dataclass(frozen=True)
class Source:
    """One puzzle that has been found, and not yet read."""

    where: Path
    """The file that messages name."""
    read: Callable[[float | None], Published]
    """It takes the user's ξ, which serves where the files give none."""
    variant: str = ""
    """What tells it from other puzzles in the same folder."""
    truth_files: str = ""
    """The files that hold its truth, for the message that says they are missing."""
