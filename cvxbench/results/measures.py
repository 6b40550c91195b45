"""The scores that tables show: their titles, their order on each track, and how a mean is taken of each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from cvxbench.tracks import FRAGMENTS, POLYGONS, TRACKS, Track


@dataclass(frozen=True)
class Measure:
    """A score, by its name in `Score`, in records and in downloads."""

    key: str
    title: str
    tracks: tuple[Track, ...] = tuple(TRACKS.values())
    """Those whose tables show it."""
    leads: bool = True
    """If not, it is shown behind the main table."""
    most: float = 1.0
    """Its greatest value. The least is 0."""
    needs_candidates: bool = False

    def values(self, puzzles: Sequence[tuple[str, float | None]]) -> list[float] | None:
        """From each puzzle's status and score, what the mean is taken of; or None, if there is no mean.

        Once a solver lists candidates, a puzzle without them counts as 0: to leave one out must not pay.
        """
        if self.needs_candidates:
            if all(value is None for status, value in puzzles if status == "ok"):
                return None
        elif any(value is None for status, value in puzzles if status == "ok"):
            return None
        return [value or 0.0 for _, value in puzzles]


MEASURES = {
    measure.key: measure
    for measure in (
        Measure("precision", "Precision"),
        Measure("recall", "Recall"),
        Measure("f1", "F1"),
        Measure("q_pos_anchor", "Q_pos anchor", (FRAGMENTS,)),
        Measure("q_pos", "Q_pos"),
        # One fit to all the pieces punishes the advice to lay groups of fragments far apart.
        Measure("q_pos_fit", "Q_pos fit", (POLYGONS,), leads=False),
        Measure("rotation_error", "Rotation error (°)", leads=False, most=180.0),
        Measure("translation_error", "Translation error", leads=False),
        Measure("join_ap", "Join AP", (FRAGMENTS,), leads=False, needs_candidates=True),
        Measure("recall_at_5", "Recall at 5", (FRAGMENTS,), leads=False, needs_candidates=True),
        Measure("top_1", "Top-1", (POLYGONS,), leads=False, needs_candidates=True),
        Measure("top_5", "Top-5", (POLYGONS,), leads=False, needs_candidates=True),
    )
}
OF_SOLVERS, OF_COMPATIBILITIES = ("f1", "q_pos"), ("top_1", "top_5")
"""The two scores that decide a rank, in their order."""


def shown_on(track: Track, deciding: tuple[str, str] = OF_SOLVERS) -> list[Measure]:
    """The measures of one track's tables, in their order. A table of compatibilities has only their two."""
    if deciding == OF_COMPATIBILITIES:
        return [replace(MEASURES[key], leads=True, needs_candidates=False) for key in deciding]
    return [measure for measure in MEASURES.values() if track in measure.tracks]
