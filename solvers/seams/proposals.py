"""Relative poses that are worth trying: stretches of two rims whose vectors have a large product."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Ints
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import Singles
from cvxbench.toolkit.rims import smooth

from .vectors import COMMONNESS, MATED, Vectors

OFFSETS = np.array([-4, 0, 4])  # steps from a stretch's middle, at which its vectors are read
HALF_LENGTH = 7  # steps on either side of the middle, which give a stretch its heading
BLOCK = 6  # points, of which at most one is offered to a stretch that asks
_PRODUCTS = 2_000_000  # that are held at once


@dataclass(frozen=True, eq=False)
class Stretches:
    """One round each point of the rims."""

    owners: Ints
    middles: Complexes
    """In the middle of the gap."""
    headings: Complexes
    asks: Singles
    offers: Singles

    @classmethod
    def of(cls, layout: Layout, vectors: Vectors) -> "Stretches":
        """Only the layout's rims and looks are used."""
        rims, owners = layout.rims, layout.rims.owners
        rings = np.split(rims.points + layout.looks.half_gaps[owners] * rims.normals, rims.starts[1:-1])
        line = np.concatenate([smooth(ring, 1) for ring in rings])
        first, counts = rims.starts[owners, None], np.diff(rims.starts)[owners, None]

        def along(steps: Ints) -> Ints:
            return np.asarray(first + (np.arange(len(line))[:, None] - first + steps) % counts)

        steps = np.arange(-HALF_LENGTH, HALF_LENGTH + 1)
        points, ahead, behind = line[along(steps)], along(OFFSETS), along(-OFFSETS)
        # A point that suits many others, or that probably has no partner, is offered less.
        handicap = vectors.notes[:, COMMONNESS] / 2 + np.logaddexp(0, -vectors.notes[:, MATED]) / 2
        asks = [vectors.own[ahead].reshape(len(line), -1), np.ones(len(line), np.float32)]
        offers = [vectors.wanted[behind].reshape(len(line), -1), -handicap[behind].sum(axis=1)]
        headings = np.exp(1j * np.angle(points @ steps))
        return cls(owners, points.mean(axis=1), headings, np.column_stack(asks), np.column_stack(offers))

    def propose(
        self, askers: Ints, free: NDArray[np.bool_], matches: int, step: int = 1
    ) -> tuple[Ints, Complexes]:
        """For each of the `askers`, its best `matches` among each `step`-th free point of other pieces.

        Gives the two middle points (n, 2) of each, and the turn and shift (n, 2) that lay the first one's
        piece against the second one's.
        """
        chosen, size = np.flatnonzero(free)[::step], BLOCK // step
        found = [np.empty((0, 2), np.intp)]
        if len(chosen) and len(askers):
            # Row k of `blocks` has the k-th point of every block, so a block's best is a maximum over rows.
            blocks = np.pad(chosen, (0, -len(chosen) % size), mode="edge").reshape(-1, size).T
            offers, matches = self.offers[blocks.ravel()].T, min(matches, blocks.shape[1])
            for batch in np.array_split(askers, min(len(askers), 1 + len(askers) * blocks.size // _PRODUCTS)):
                table = (self.asks[batch] @ offers).reshape(len(batch), *blocks.shape)
                best = table.max(axis=1)
                best[self.owners[batch, None] == self.owners[blocks[0]]] = -np.inf
                columns = np.argpartition(best, -matches, axis=1)[:, -matches:]
                within = np.take_along_axis(table, columns[:, None, :], axis=2).argmax(axis=1)
                found.append(np.column_stack([batch.repeat(matches), blocks[within, columns].ravel()]))
        points = np.concatenate(found)
        points = points[self.owners[points[:, 0]] != self.owners[points[:, 1]]]
        (i, j), turns = points.T, -self.headings[points[:, 1]] / self.headings[points[:, 0]]
        return points, np.column_stack([turns, self.middles[j] - turns * self.middles[i]])
