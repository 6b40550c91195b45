"""A dataset's figures, level by level."""

from collections import Counter
from statistics import fmean, median

from cvxbench.store.dataset import Dataset

COLUMNS = ("level", "puzzles", "pieces", "median", "3/4/5/6+ sides, %", "mean ε", "step/ε", "erased", "lost")


def level_statistics(dataset: Dataset) -> list[tuple[object, ...]]:
    """A row for each level, under `COLUMNS`."""
    return [_row(dataset, level) for level in dataset.manifest.levels]


def _row(dataset: Dataset, level: str) -> tuple[object, ...]:
    infos = [info for info in dataset.manifest.puzzles if info.level == level]
    counts, sides, epsilons = [info.pieces for info in infos], Counter[int](), []
    for info in infos:
        puzzle = dataset.puzzle(info.id, images=False)
        sides.update(min(len(piece.vertices), 6) for piece in puzzle.pieces)
        epsilons.append(puzzle.epsilon)
    steps = [info.mean_step for info in infos if info.mean_step is not None]
    return (
        level,
        len(infos),
        f"{min(counts)}-{max(counts)}",
        f"{median(counts):g}",
        "/".join(f"{100 * sides[number] / sides.total():.0f}" for number in (3, 4, 5, 6)),
        f"{fmean(epsilons):.2f}",
        f"{fmean(steps):.2f}" if steps else "-",
        sum(info.erased for info in infos),
        sum(info.lost for info in infos),
    )
