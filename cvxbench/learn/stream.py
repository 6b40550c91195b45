"""Fresh puzzles as a torch dataset."""

import os
from collections.abc import Iterator, Sequence

import torch
from torch.utils.data import IterableDataset, get_worker_info

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.dataset import Dataset, load_datasets, picture_identities
from cvxbench.store.in_memory import Augment, for_training, fresh_puzzles
from cvxbench.store.plan import plan_for
from cvxbench.system.files import StrPath

PICTURE_USES = 64  # Painting takes as long as cutting 15 puzzles, so it is then a fifth of the work.


class PuzzleStream(IterableDataset):  # type: ignore[misc]
    """Pairs of a puzzle and its truth, without end. Most settings are those of `generate_puzzles`.

    The seed, the epoch, the rank and the worker's number fix what a worker yields. By default the rank is
    that of `torch.distributed`, or else the variable `RANK`.

    Each puzzle has a partition of its own. With `all_levels`, a partition comes once at each level, as in a
    dataset, which is faster.

    One picture serves about `picture_uses` partitions, and `augment` may change it for each. No picture of
    the datasets in `leave_out` is used.
    """

    def __init__(
        self,
        suite: StrPath = "paper",
        *,
        xi: float | str | Sequence[float | str] | None = None,
        family: str | None = None,
        pieces: int | str | tuple[int, int] | None = None,
        size: int | None = None,
        images: StrPath | None = None,
        seed: int = 0,
        epoch: int = 0,
        rank: int | None = None,
        leave_out: Dataset | str | Sequence[Dataset | str] = (),
        picture_uses: int = PICTURE_USES,
        all_levels: bool = False,
        augment: Augment | None = None,
        generator: int | None = None,
    ) -> None:
        if picture_uses < 1:
            raise CvxbenchError(f"picture_uses must be at least 1, not {picture_uses}")
        self._plan = for_training(
            plan_for(
                suite, xi=xi, family=family, pieces=pieces, size=size, images=images, generator=generator
            )
        )
        self._key, self._rank = (int(seed), int(epoch)), None if rank is None else int(rank)
        self._seen_rank = _group_rank()
        self._picture_uses, self._all_levels, self._augment = picture_uses, all_levels, augment
        self._left_out = picture_identities(load_datasets(leave_out))

    def __getstate__(self) -> dict[str, object]:
        """A spawned worker has no process group, and the group may have started after the stream was made."""
        return vars(self) | {"_seen_rank": self._seen_rank if (rank := _group_rank()) is None else rank}

    def __iter__(self) -> Iterator[tuple[Puzzle, Truth]]:
        worker = get_worker_info()
        ranks = self._rank, _group_rank(), self._seen_rank, _launcher_rank()
        return fresh_puzzles(
            self._plan,
            *self._key,
            next(rank for rank in ranks if rank is not None),
            worker.id if worker else 0,
            left_out=self._left_out,
            picture_uses=self._picture_uses,
            all_levels=self._all_levels,
            augment=self._augment,
        )


def _group_rank() -> int | None:
    started = torch.distributed.is_available() and torch.distributed.is_initialized()
    return int(torch.distributed.get_rank()) if started else None


def _launcher_rank() -> int:
    """Lightning's launcher gives no RANK. Any number will do that no other process has."""
    node, local = (int(os.environ.get(name, 0)) for name in ("NODE_RANK", "LOCAL_RANK"))
    return int(os.environ.get("RANK", 1024 * node + local))
