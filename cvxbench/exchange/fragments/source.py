"""A fragment puzzle as its files describe it, and the rows of numbers that those files hold."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tables import parse_number
from cvxbench.geometry import Pose, compose
from cvxbench.limits import MAX_PIECES, check_limit
from cvxbench.system.files import read_text
from cvxbench.text import counted

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Cutout:
    """One piece's picture file."""

    path: Path
    pose: Callable[[int, int], Pose] | None
    """Its true pose, given the picture's width and height. None for a foreign piece."""


@dataclass(frozen=True)
class Source:
    """One puzzle."""

    where: Path
    """The file or folder that messages name."""
    name: Path
    """Its id is this path, less what all the puzzles' paths have in common."""
    cutouts: Sequence[Cutout]
    convention: str
    """What the truth must mean, for the message that refuses it."""
    ground: tuple[int, ...] | None = None
    """The flat colour round each piece."""
    one_size: bool = False
    restricted: bool = False
    """Its pictures may not be passed on."""

    def __post_init__(self) -> None:
        check_limit(str(self.where), len(self.cutouts), MAX_PIECES, "pieces")
        seen = set()
        for cutout in self.cutouts:
            if cutout.path in seen:
                raise CvxbenchError(f"{self.where} lists {cutout.path.name} twice")
            seen.add(cutout.path)


def turned_about(angle: float, pivot: tuple[float, float], to: tuple[float, float]) -> Pose:
    """The pose that turns a picture about `pivot`, and puts that point at `to`."""
    return compose((angle, *to), (0.0, -pivot[0], -pivot[1]))


def number_rows(path: Path, *, whole: bool = False) -> Iterator[tuple[str, list[float]]]:
    """The numbers on each line, after the words that say where the line stands.

    Spaces, tabs or semicolons separate them. Commas do where there is no other separator, or where the
    numbers are `whole`; elsewhere they are decimal marks. Titles before the first numbers are passed over.
    """
    started = False
    for number, line in enumerate(read_text(path, legacy=True).split("\n"), 1):
        where, line = f"{path} line {number}", re.sub(r"[\"'\[\]()]", "", line.partition("#")[0]).strip()
        cells = re.split(r"\s*;\s*|,?\s+", line.strip(";, \t"))
        if whole or len(cells) == 1:
            cells = re.split(r"[;,\s]+", line)
        cells = [cell for cell in cells if cell]
        if cells and (
            started := started or all(re.fullmatch(r"[-−+]?[\d.,]+([eE][-+]?\d+)?", c) for c in cells)
        ):
            yield where, [parse_number(cell, "a value", where) for cell in cells]


def as_id(value: float, where: str) -> int:
    """A piece's number."""
    if not value.is_integer() or value < 0:
        raise CvxbenchError(f"{where}: {value:g} is not the number of a piece")
    return int(value)


def numbered_pictures(files: dict[str, Path], prefix: str) -> dict[int, Path]:
    """The pictures called `prefix` and a number, by that number. `files` is as `files_in` gives it."""
    found = (re.fullmatch(rf"{prefix}(\d+)\.(png|tiff?|webp|bmp)", name) for name in files)
    return {int(match[1]): files[match[0]] for match in found if match}


def warn_of_unlisted(pictures: Iterable[Path], cutouts: Sequence[Cutout], truth: Path) -> None:
    """Say which of a puzzle's pictures its truth does not mention."""
    if unlisted := sorted({*pictures} - {cutout.path for cutout in cutouts}):
        which = counted(len(unlisted), "picture")
        log.warning("Left out %s that %s does not list, such as %s.", which, truth, unlisted[0].name)
