"""From published files to a dataset's puzzles: their ids, their levels, and a new shuffle."""

import logging
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.polygons.reading import PIECES_FILE, RELS_FILE, TRUTH_FILE, read_published
from cvxbench.exchange.polygons.shuffling import shuffle
from cvxbench.geometry import area
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.manifest import PuzzleInfo, as_name, unused

log = logging.getLogger(__name__)


def read_all(
    files: Sequence[Path], xi: float | None, family: str | None
) -> Iterator[tuple[PuzzleInfo, Puzzle, Truth]]:
    """The puzzle in each file of shuffled pieces."""
    top = Path(os.path.commonpath([file.parent for file in files]))
    bases, levels = dict[str, str](), dict[str, set[str]]()
    for file in files:
        published = read_published(file, xi)
        puzzle, truth, details = published.puzzle, published.truth, published.details
        if truth is None:
            raise CvxbenchError(
                f"{file.parent} needs {TRUTH_FILE} and {RELS_FILE}; "
                "`cvxbench solve` takes a puzzle without them"
            )
        parts = file.parent.relative_to(top).parts
        noise = [] if file.name.lower() == PIECES_FILE else [file.name.lower().removesuffix("_s.csv")]
        id = as_name(details.id or "-".join([*parts, *noise]) or "puzzle")
        base = bases.setdefault(
            details.base or _shape(puzzle, truth), as_name(details.base or "-".join(parts) or "puzzle")
        )
        # A worker is reused within a level, and must not meet a partition twice.
        level = unused(str(details.level), levels.setdefault(base, set()))
        if level != details.level:
            log.warning(
                "%s repeats the partition of %s at its level, so it gets a level of its own.", file, base
            )
        if details.id is None:  # else it is our own export, whose order follows nothing
            puzzle, truth = shuffle(puzzle, truth, file)
        puzzle = replace(puzzle, family=family or puzzle.family)
        yield (
            PuzzleInfo(id=id, base=base, level=level, xi=details.xi or 0.0, pieces=len(puzzle.pieces)),
            puzzle,
            truth,
        )


def _shape(puzzle: Puzzle, truth: Truth) -> str:
    """The same for one partition at any erosion: its clean pieces' shares of the area."""
    areas = np.sort([abs(area(face)) for face in truth.clean or [piece.vertices for piece in puzzle.pieces]])
    return str((areas / areas.sum()).round(4).tolist())
