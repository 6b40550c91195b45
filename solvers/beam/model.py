"""What the search knows of a puzzle."""

from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .edges import Floats32, Records
from .pairs import Candidates, Pairs
from .prices import price_edges
from .priors import Priors, priors_for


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
    prospects: Floats32 = np.zeros((0, 0, 0), np.float32)
    """The table of prospects.py, or an empty one."""


def build_model(edges: Records, pairs: Pairs, candidates: Candidates, family: str) -> Model:
    """The model by which assemblies are scored."""
    firsts = np.unique(edges["first"])
    seeds = firsts[np.argsort(-np.add.reduceat(edges["length"], firsts), kind="stable")]
    priced = price_edges(edges, pairs, candidates, edges["outline_odds"])
    return Model(edges, *priced, seeds, priors_for(edges, family))
