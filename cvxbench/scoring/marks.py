"""The marks on a drawn assembly: the right, wrong and missed matings of polygons, or joins of fragments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cvxbench.geometry import Ints
from cvxbench.puzzle import Mating, Puzzle, Solution, canonical
from cvxbench.scoring.joins import Arrangement, found_pairs, rightly_placed
from cvxbench.tracks import track_of

MOST_WRONG = 2000  # joins that are drawn. A pile of 1,000 pieces has half a million.


@dataclass(frozen=True)
class Marks:
    """How a solution compares with the truth's marks."""

    wrong: Sequence[Mating]
    missed: Sequence[int]
    """Places in the list of the truth's marks."""
    wrong_count: int


class Matings:
    """For polygons."""

    noun = "mating"

    def __init__(self, puzzle: Puzzle, truth: Solution) -> None:
        self.true = sorted({canonical(mating) for mating in truth.matings})

    def judge(self, solution: Solution) -> Marks:
        """Compare a checked solution with the truth."""
        given = set(solution.matings)
        wrong = sorted(given - set(self.true))
        return Marks(wrong, [n for n, mating in enumerate(self.true) if mating not in given], len(wrong))


class Joins:
    """For fragments. A join is written as a mating: of each outline's edge at the middle of the seam."""

    noun = "join"

    def __init__(self, puzzle: Puzzle, truth: Solution) -> None:
        self._puzzle, self._truth = puzzle, Arrangement(puzzle, truth.poses)
        self.true = _at_seams(self._truth, self._truth.pairs())

    def judge(self, solution: Solution) -> Marks:
        """Compare a checked solution with the truth."""
        given = Arrangement(self._puzzle, solution.poses)
        pairs = given.pairs()
        right = rightly_placed(given, self._truth, pairs)
        wrong, missed = pairs[~right], np.flatnonzero(~found_pairs(given, self._truth, pairs[right]))
        return Marks(_at_seams(given, wrong[:MOST_WRONG]), missed.tolist(), len(wrong))


def marks_for(puzzle: Puzzle, truth: Solution) -> Matings | Joins:
    """The marks that suit a puzzle's family."""
    return (Matings if track_of(puzzle.family).has_matings else Joins)(puzzle, truth)


def _at_seams(arrangement: Arrangement, pairs: Ints) -> list[Mating]:
    outlines, marks = arrangement.outlines(), []
    for (p, q), reach in zip(pairs.tolist(), arrangement.reach(*pairs.T), strict=True):
        here, there = ((ring + np.roll(ring, -1, axis=0)) / 2 for ring in (outlines[p], outlines[q]))
        gaps = shapely.distance(shapely.points(here), shapely.linearrings(outlines[q]))
        seam = here[gaps <= max(reach, gaps.min())]
        middle = (seam.min(axis=0) + seam.max(axis=0)) / 2
        e, f = (int(np.hypot(*(edges - middle).T).argmin()) for edges in (here, there))
        marks.append((p, e, q, f))
    return marks
