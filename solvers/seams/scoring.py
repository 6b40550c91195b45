"""The score of a placed seam, in nats: how much likelier it is to look like that if it is true."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.closing import SHIFT, TURN, Seams
from cvxbench.toolkit.layout import Layout, clashes
from cvxbench.toolkit.looks import Paint, Singles, describe
from cvxbench.toolkit.rims import SIZE, Rims
from cvxbench.toolkit.seams import CONTACT, FEATURES, OVERLAP

from .decisions import Decisions
from .network import SEAM_SPACING, Array, Networks
from .rows import MEASURED, Rows, rows_of
from .vectors import Vectors

OUTPUTS = SCORE, GAP, FADING = range(3)
"""Of the seam network. The last two are what a seam suggests for `Conditions`."""
WHOLE = len(FEATURES) + 5  # inputs for a seam as a whole
TYPICAL_GAP, TYPICAL_FADING = 0.03, 0.2
TYPICAL_GROUPS = 16  # that a group could join. With more, each is less likely to be the right one.
PRIOR = -6.0  # the log-odds of a move before its seams are seen, among so many groups
OVERLAP_COST = 0.03  # nats for each unit of depth, on top of what the network has learned
FULL_ROWS = 4  # A seam with fewer rows has that share of its score, so that nothing jumps as pieces part.
_BATCH = 256  # seams whose rows fit in the processor's cache
_SAME_ANGLE, _SAME_SHIFT = 0.008, 0.4  # radians and units, within which a score is taken from the cache
_MOST_CACHED = 500_000
_KEYS = np.random.default_rng(0).integers(1, 2**62, 5)


class Conditions(NamedTuple):
    """What is assumed of a whole puzzle."""

    gap: float
    """As a share of a piece's size."""
    fading: float
    """How much the pieces' light and colours differ, as in a recipe."""
    known: bool = True

    def inputs(self) -> Singles:
        """As the network reads them, and gives the first two."""
        row = math.log(self.gap / TYPICAL_GAP), self.fading / TYPICAL_FADING - 1, 1
        return np.array(row, np.float32) * self.known


TRIAL = Conditions(0.02, 0.0, known=False)
"""With which the real ones are estimated."""


class Inputs(NamedTuple):
    """All that the seam network reads of some seams."""

    rows: Rows
    whole: Singles
    features: Floats

    def shares(self) -> Singles:
        """How much of its score each seam gets."""
        counts = np.diff(self.rows.starts, append=len(self.rows.used)) - SEAM_SPACING
        return np.asarray(np.minimum(counts / FULL_ROWS, 1), np.float32)


class Scores(NamedTuple):
    """A value of each for each seam."""

    values: Floats
    overlaps: Floats
    contacts: Floats


def prior_odds(groups: int) -> float:
    """The log-odds of a move among so many groups, before its seams are seen."""
    return PRIOR - math.log(max(groups - 1, 1) / TYPICAL_GROUPS)


def values_of(outputs: Array, shares: Array, overlaps: Array) -> Array:
    """The seams' scores, for numpy and for torch."""
    return outputs[:, SCORE] * shares - OVERLAP_COST * overlaps


@dataclass(frozen=True, eq=False)
class Scorer:
    """Scores the seams of one puzzle, and remembers them."""

    apart: Layout
    vectors: Vectors
    conditions: Conditions
    networks: Networks
    decisions: Decisions | None = None
    _cache: dict[int, list[float]] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls, rims: Rims, paints: list[Paint] | None, vectors: Vectors, assumed: Conditions, nets: Networks
    ) -> "Scorer":
        """For loose pieces."""
        looks = describe(rims, paints, assumed.gap)
        return cls(Layout.apart(rims, looks), vectors, assumed, nets)

    def inputs(self, seams: Seams) -> Inputs:
        """What the network reads of some seams."""
        rows, features = rows_of(self.apart, self.vectors, seams), self.apart.measure(seams)
        rows.values[:, MEASURED:] = assumed = self.conditions.inputs()
        whole = np.empty((len(features), WHOLE), np.float32)
        whole[:, :-5] = np.arcsinh(features.astype(np.float32) / 2) / 2
        whole[:, -5:-3], whole[:, -3:] = np.log(self.apart.rims.sizes[seams.pairs] / SIZE), assumed
        return Inputs(rows, whole, features)

    def outputs(self, inputs: Inputs) -> Singles:
        """The network's OUTPUTS."""
        rows = inputs.rows
        return np.asarray(self.networks.seam(rows.values, rows.used, rows.starts, inputs.whole))

    def scores(self, seams: Seams) -> Scores:
        """Those of some seams."""
        shifts = seams.motions[:, SHIFT] / _SAME_SHIFT
        cells = np.column_stack(
            [seams.pairs, np.angle(seams.motions[:, TURN]) / _SAME_ANGLE, shifts.real, shifts.imag]
        )
        keys = (np.rint(cells).astype(np.int64) @ _KEYS).tolist()
        if len(self._cache) > _MOST_CACHED:
            self._cache.clear()
        new = np.array([row for row, key in enumerate(keys) if key not in self._cache], np.intp)
        for start in range(0, len(new), _BATCH):
            batch = new[start : start + _BATCH]
            inputs = self.inputs(some_of(seams, batch))
            overlaps, contacts = inputs.features[:, OVERLAP], inputs.features[:, CONTACT]
            table = np.column_stack(
                [values_of(self.outputs(inputs), inputs.shares(), overlaps), overlaps, contacts]
            )
            self._cache.update(zip([keys[row] for row in batch.tolist()], table.tolist(), strict=True))
        values, overlaps, contacts = np.array([self._cache[key] for key in keys]).reshape(-1, 3).T
        return Scores(values + self.gains(seams), overlaps, contacts)

    def gains(self, seams: Seams) -> Floats:
        """What verdicts add to their scores."""
        return self.decisions.gains(seams) if self.decisions else np.zeros(len(seams.pairs))

    @property
    def clusters(self) -> Ints:
        """For each piece, a number that it shares with those to which accepted joins tie it."""
        return self.decisions.clusters if self.decisions else self.apart.groups

    def try_moves(self, layout: Layout, moves: Ints, motions: Complexes) -> tuple[Complexes, Floats]:
        """The fitted motions, and the score of all the seams that each would make: −∞ for a clash."""
        motions, seams = layout.fit_moves(moves, motions)
        return motions, self.totals(seams, len(moves))

    def totals(self, seams: Seams, moves: int) -> Floats:
        """For each of so many moves, the score of its seams."""
        values, overlaps = (
            np.bincount(seams.moves, part, moves).astype(float) for part in self.scores(seams)[:2]
        )
        return np.where(clashes(seams, overlaps), -np.inf, values)


def some_of(seams: Seams, rows: Ints | NDArray[np.bool_]) -> Seams:
    """Those in some rows."""
    return Seams(seams.pairs[rows], seams.motions[rows], seams.moves[rows])
