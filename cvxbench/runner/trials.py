"""Some of a dataset's puzzles, for a quick trial."""

import logging
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Manifest, PuzzleInfo

log = logging.getLogger(__name__)


def pick_puzzles(
    datasets: Sequence[Dataset], wanted: int | str | Sequence[str] | None
) -> dict[Path, list[PuzzleInfo]]:
    """By a dataset's folder: all its puzzles, so many of each level, or those whose ids match a pattern."""
    if wanted is None:
        return {dataset.folder: dataset.manifest.puzzles for dataset in datasets}
    if isinstance(wanted, int):
        if wanted < 1:
            raise CvxbenchError(f"a trial needs at least 1 puzzle, not {wanted}")
        picked = {dataset.folder: _spread(dataset.manifest, wanted) for dataset in datasets}
    else:
        patterns = [wanted] if isinstance(wanted, str) else list(wanted)
        for pattern in patterns:
            if not any(_matches(info, pattern) for dataset in datasets for info in dataset.manifest.puzzles):
                raise CvxbenchError(
                    f"no puzzle is called {pattern!r}; ids are like {datasets[0].manifest.puzzles[0].id}"
                )
        picked = {
            dataset.folder: [i for i in dataset.manifest.puzzles if any(_matches(i, p) for p in patterns)]
            for dataset in datasets
        }
    if (count := sum(map(len, picked.values()))) < (total := sum(map(len, datasets))):
        log.info(
            "This trial has %d of %d puzzles, so it is not ranked. A full run reuses its records.",
            count,
            total,
        )
    return picked


def _matches(info: PuzzleInfo, pattern: str) -> bool:
    return any(fnmatchcase(name.casefold(), pattern.casefold()) for name in (info.id, info.base))


def _spread(manifest: Manifest, count: int) -> list[PuzzleInfo]:
    """From all over each level, since a suite's puzzles grow from first to last."""
    ids = set()
    for level in manifest.levels:
        own = [info.id for info in manifest.puzzles if info.level == level]
        ids |= {
            own[(2 * step + 1) * len(own) // (2 * min(count, len(own)))]
            for step in range(min(count, len(own)))
        }
    return [info for info in manifest.puzzles if info.id in ids]
