"""What the search knows of a puzzle."""

from typing import NamedTuple

from cvxbench.geometry import Floats, Ints

from .edges import Records
from .pairs import Pairs
from .priors import Priors

UNPLACED, OPEN = -2, -1
"""In an array of each edge's mate: its piece is still in the bag; it is laid, and has no mate."""


class Model(NamedTuple):
    """All that the search knows of a puzzle."""

    edges: Records
    pairs: Pairs
    shortlists: Ints
    """For each edge, its most likely mates: the best first, padded with −1."""
    log_odds: Floats
    """Of each mate in the shortlists, less the prices of the two edges."""
    seeds: Ints
    """The pieces' first edges, in the order in which to start islands from them."""
    priors: Priors
