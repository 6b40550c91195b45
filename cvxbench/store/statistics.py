"""A dataset's figures, level by level."""

from collections import Counter
from statistics import fmean, median

from cvxbench.store.dataset import Dataset

COLUMNS = ("level", "puzzles", "pieces", "median", "3/4/5/6+ sides, %", "mean ε", "step/ε", "erased", "lost")


def level_statistics(dataset: Dataset) -> list[tuple[object, ...]]:
    """A row for each level, under `COLUMNS`."""
    return [_row(dataset, level) for level in dataset.manifest.levels]


def _row(dataset: Dataset, level: str) -> tuple[object, ...]:
    entries = [entry for entry in dataset.manifest.puzzles if entry.level == level]
    counts, sides, epsilons = [entry.pieces for entry in entries], Counter[int](), []
    for entry in entries:
        puzzle = dataset.puzzle(entry.id, images=False)
        sides.update(min(len(piece.vertices), 6) for piece in puzzle.pieces)
        epsilons.append(puzzle.epsilon)
    steps = [entry.mean_step for entry in entries if entry.mean_step is not None]
    return (
        level,
        len(entries),
        f"{min(counts)}-{max(counts)}",
        f"{median(counts):g}",
        "/".join(f"{100 * sides[number] / sides.total():.0f}" for number in (3, 4, 5, 6)),
        f"{fmean(epsilons):.2f}",
        f"{fmean(steps):.2f}" if steps else "-",
        sum(entry.erased for entry in entries),
        sum(entry.lost for entry in entries),
    )
