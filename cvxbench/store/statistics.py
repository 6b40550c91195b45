"""A dataset's figures, level by level."""

from collections import Counter
from collections.abc import Sequence
from math import sqrt
from statistics import fmean, median

from cvxbench.geometry import area
from cvxbench.puzzle import Puzzle
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import PuzzleInfo

Row = dict[str, object]


def level_statistics(dataset: Dataset) -> list[Row]:
    """A row for each level, by the titles of its columns."""
    rows = []
    for level in dataset.manifest.levels:
        infos = [info for info in dataset.manifest.puzzles if info.level == level]
        counts, puzzles = (
            [info.pieces for info in infos],
            [dataset.puzzle(info.id, images=False) for info in infos],
        )
        row: Row = {"level": level, "puzzles": len(infos), "pieces": f"{min(counts)}-{max(counts)}"}
        row["median"] = f"{median(counts):g}"
        row |= (_of_fragments if dataset.manifest.family else _of_polygons)(infos, puzzles)
        rows.append(row | {"lost": sum(info.lost for info in infos)})
    return rows


def _of_polygons(infos: Sequence[PuzzleInfo], puzzles: Sequence[Puzzle]) -> Row:
    sides = Counter(min(len(piece.vertices), 6) for puzzle in puzzles for piece in puzzle.pieces)
    steps = [info.mean_step for info in infos if info.mean_step is not None]
    return {
        "3/4/5/6+ sides, %": "/".join(
            f"{100 * sides[number] / sides.total():.0f}" for number in (3, 4, 5, 6)
        ),
        "mean ε": f"{fmean(puzzle.epsilon for puzzle in puzzles):.2f}",
        "step/ε": f"{fmean(steps):.2f}" if steps else "-",
        "erased": sum(info.erased for info in infos),
    }


def _of_fragments(infos: Sequence[PuzzleInfo], puzzles: Sequence[Puzzle]) -> Row:
    sizes = [sqrt(area(piece.vertices)) for puzzle in puzzles for piece in puzzle.pieces]
    return {"median size, px": f"{median(sizes):.0f}", "foreign": sum(info.foreign for info in infos)}
