"""What the search knows of a puzzle."""

from typing import NamedTuple

import numpy as np

from cvxbench.geometry import Floats, Ints

from .beliefs import Beliefs
from .edges import Records
from .pairs import Candidates, Pairs
from .prices import outline_odds, price_edges
from .priors import Priors, priors_for

# How far the beliefs guide the search. All are tuned.
GUIDANCE = 0.5  # the weight of a support's logarithm
UNLISTED_SUPPORT = -2.4  # the log support of a pair that is no candidate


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


def build_model(edges: Records, pairs: Pairs, candidates: Candidates, family: str) -> Model:
    """The model by which assemblies are scored."""
    firsts = np.unique(edges["first"])
    seeds = firsts[np.argsort(-np.add.reduceat(edges["length"], firsts), kind="stable")]
    priced = price_edges(edges, pairs, candidates, outline_odds(edges))
    return Model(edges, *priced, seeds, priors_for(edges, family))


def guided_model(model: Model, candidates: Candidates, beliefs: Beliefs) -> Model:
    """The model with support added to the evidence. That counts a junction twice, so it only steers."""
    edges, rows, bonus = model.edges, model.pairs.rows, GUIDANCE * beliefs.log_support
    evidence = model.pairs.evidence + GUIDANCE * UNLISTED_SUPPORT
    places = rows["offset"][candidates.edge] + rows["rank"][candidates.mate]
    evidence[places] = model.pairs.evidence[places] + bonus
    pairs, shortlists, log_odds = price_edges(
        edges,
        model.pairs._replace(evidence=evidence),
        candidates._replace(log_odds=candidates.log_odds + bonus),
        outline_odds(edges) * beliefs.outline_support**GUIDANCE,
    )
    return model._replace(pairs=pairs, shortlists=shortlists, log_odds=log_odds)
