"""What a solver gets, and what it gives back."""

import pkgutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Final, Literal

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Pose

Pixels = NDArray[np.uint8]
Mating = tuple[int, int, int, int]
"""(p, e, q, f) joins edge e of piece p with edge f of piece q, in opposite directions."""
Candidate = tuple[int, int, float, float, float, float]
"""(p, q, angle, x, y, probability): a possible join. Its pose takes piece q's frame into piece p's."""
EdgeCandidate = tuple[int, int, int, int, float]
"""(p, e, q, f, score): a possible mating. A higher score means likelier."""
FRAGMENTS: Final = "fragments"
"""The family of irregular pieces. They have no matings, and a solution is its poses alone."""


@dataclass(frozen=True, eq=False)
class Piece:
    """A polygon in its own frame, that of its picture: x right, y down, pixel (0, 0) covering [0, 1]²."""

    vertices: Floats
    """(n, 2), of positive shoelace area. Edge k runs from vertex k to vertex k + 1."""
    image: Pixels | None = field(default=None, repr=False)
    """(height, width, 4) RGBA, all zero outside the piece; None in a puzzle without pictures."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "vertices", np.asarray(self.vertices, dtype=np.float64))


@dataclass(frozen=True, eq=False)
class Puzzle:
    """A bag of shuffled pieces."""

    pieces: Sequence[Piece]
    epsilon: float = 0.0
    """ε: erosion moved no vertex further than this, in the units of the vertices. 0 for fragments."""
    family: str = "unknown"
    """How it was cut, such as "convex", "cc" or "fragments"."""

    @property
    def has_pictures(self) -> bool:
        """Whether every piece has an image."""
        return all(piece.image is not None for piece in self.pieces)

    def _repr_png_(self) -> bytes:
        """A notebook shows the bag."""
        return bytes(pkgutil.resolve_name("cvxbench.toolkit.drawing:bag_as_png")(self))


@dataclass(frozen=True)
class Solution:
    """A pose for each piece (None: not placed), free up to one rigid motion, and the matings."""

    poses: Sequence[Pose | None]
    matings: Sequence[Mating] = ()
    cut_short: Literal["clock", "cap"] | None = None
    """Why the solver stopped early, if it did: its time limit, or a fixed cap on its work."""
    notes: Sequence[str] = ()
    """Anything else that the record should say."""
    candidates: Sequence[Any] | None = field(default=None, kw_only=True, repr=False)
    """`Candidate` joins of fragments, or `EdgeCandidate` matings. They need not agree with the rest."""


@dataclass(frozen=True, eq=False)
class Truth(Solution):
    """The right solution. Its poses map into the source picture's frame; that of a foreign piece is None."""

    clean: Sequence[Floats] | None = field(default=None, repr=False)
    """Each piece's vertices before erosion, in its own frame, where known."""


def canonical(mating: Mating) -> Mating:
    """The one spelling of a mating that has the lower piece first.

    >>> canonical((3, 0, 1, 2))
    (1, 2, 3, 0)
    """
    p, e, q, f = mating
    return min((p, e, q, f), (q, f, p, e))
