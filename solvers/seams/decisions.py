"""A person's verdicts, as the assembly uses them. Accepted joins make clusters, which never come apart."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cvxbench import Puzzle
from cvxbench.geometry import Floats, Ints, Pose, compose, invert
from cvxbench.scoring.joins import MOST_TURN, REACH
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.closing import SHIFT, TURN, Seams
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.rims import Rims, from_pose, to_pose
from cvxbench.verdicts import JoinGauge, Verdict

ACCEPTED, REJECTED = 20.0, -100.0  # nats that a seam gains from its verdict
HOLDING = 0.9  # of the scorer's tolerance: how far a fit may move an accepted join
WEIGHTS = (1, 3, 10, 100)  # of such a join against the other seams, tried in turn until all hold


class Decisions:
    """The verdicts on one puzzle, of which there may be none."""

    def __init__(self, puzzle: Puzzle, rims: Rims, verdicts: Sequence[Verdict]) -> None:
        self._rims, self._gauge = rims, JoinGauge(puzzle)
        self.accepted = [verdict[:5] for verdict in verdicts if verdict.accepted]
        joined = {frozenset(join[:2]) for join in self.accepted}
        pairs, motions, gains = [], [], []
        for p, q, angle, x, y, accepted in verdicts:
            if accepted or frozenset((p, q)) not in joined:
                for a, b, pose in (q, p, (angle, x, y)), (p, q, invert((angle, x, y))):
                    pairs.append(a * len(rims.sizes) + b)
                    motions.append(from_pose(rims, a, compose(to_pose(rims, b, 1, 0), pose)))
                    gains.append(ACCEPTED if accepted else REJECTED)
        self._pairs, self._motions, self._gains = np.array(pairs), np.array(motions), np.array(gains)
        self._poses, self.clusters = self._gauge.fitted(self.accepted)

    def gains(self, seams: Seams) -> Floats:
        """What the verdicts add to the scores of some seams."""
        gains, keys = np.zeros(len(seams.pairs)), seams.pairs @ [len(self._rims.sizes), 1]
        if len(self._pairs):
            rows = np.flatnonzero(np.isin(keys, self._pairs))
            found, verdicts = np.nonzero(keys[rows, None] == self._pairs)
            same = same_join(
                self._rims, seams.pairs[rows[found]], seams.motions[rows[found]], self._motions[verdicts]
            )
            gains[rows[found[same]]] = self._gains[verdicts[same]]
        return gains

    def lay(self, layout: Layout) -> None:
        """Make a group of each cluster, in a layout of loose pieces."""
        if self.accepted:
            self._place(layout, self._poses)
            layout.groups[:] = self.clusters

    def hold(self, layout: Layout) -> None:
        """Pull back any accepted join that the fits have moved too far."""
        if not self.accepted:
            return
        poses = [
            to_pose(self._rims, n, *motion)
            for n, motion in enumerate(zip(layout.turns, layout.shifts, strict=True))
        ]
        now = [(p, q, *compose(invert(poses[p]), poses[q])) for p, q in layout.pairs().tolist()]
        for weight in WEIGHTS:
            if max(self._gauge.error(join, poses) for join in self.accepted) > HOLDING:
                poses, layout.groups[:] = self._gauge.fitted(
                    now + self.accepted, [1] * len(now) + [weight] * len(self.accepted)
                )
                self._place(layout, poses)

    def _place(self, layout: Layout, poses: Sequence[Pose]) -> None:
        for piece, pose in enumerate(poses):
            layout.turns[piece], layout.shifts[piece] = from_pose(self._rims, piece, pose)


def same_join(rims: Rims, pairs: Ints, first: Complexes, second: Complexes) -> NDArray[np.bool_]:
    """Whether two motions of each pair's first piece are within the scorer's tolerance of each other."""
    near = np.abs(first[:, SHIFT] - second[:, SHIFT]) < REACH * np.sqrt(rims.sizes[pairs].prod(axis=1))
    return np.asarray(near & (np.abs(np.angle(first[:, TURN] / second[:, TURN])) < MOST_TURN))
