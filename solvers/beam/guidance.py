"""How the beliefs steer the search. Finished assemblies are compared without them."""

import numpy as np

from cvxbench.geometry import Floats

from .beliefs import Beliefs
from .model import Model
from .pairs import Candidates
from .prices import price_edges
from .prospects import tabulate_prospects

MAX_TABULATED_EDGES = 640  # The table of so many takes 50 MB and a second, and that grows as the cube.
# All are tuned.
PROSPECT_WEIGHT = 0.85
SUPPORT_WEIGHT = 0.5  # of a support's logarithm; lower, since the search counts a closed junction again
UNLISTED_SUPPORT = -2.4  # the log support of a pair that is no candidate


def guide_by_support(model: Model, candidates: Candidates, beliefs: Beliefs) -> Model:
    """The model with each mating's support added to its evidence. This is cheap."""
    guided, _ = _priced(model, candidates, beliefs, SUPPORT_WEIGHT)
    rows = model.pairs.rows
    evidence = model.pairs.evidence + SUPPORT_WEIGHT * UNLISTED_SUPPORT
    places = rows["offset"][candidates.edge] + rows["rank"][candidates.mate]
    evidence[places] = model.pairs.evidence[places] + SUPPORT_WEIGHT * beliefs.log_support
    return guided._replace(pairs=guided.pairs._replace(evidence=evidence))


def guide_by_prospects(model: Model, candidates: Candidates, beliefs: Beliefs) -> Model:
    """The model that scores each open junction by its prospect. This steers better."""
    guided, outline = _priced(model, candidates, beliefs, PROSPECT_WEIGHT)
    usual = PROSPECT_WEIGHT * beliefs.corner_support
    table = PROSPECT_WEIGHT * tabulate_prospects(model.edges, candidates, beliefs)
    # Prices charge each mating for the support at its ends, but a junction earns its prospect only once.
    # So a corner gets its usual support back, half with each of its edges, unless it is next to the gap.
    guided.pairs.rows["refund"] = (usual + usual[model.edges["after"]]) / 2
    guided.pairs.rows["outline"] = outline
    table -= ((usual[:, None] + usual) / 2).astype(np.float32)[..., None]
    return guided._replace(prospects=table)


def _priced(model: Model, candidates: Candidates, beliefs: Beliefs, weight: float) -> tuple[Model, Floats]:
    """The model whose prices and shortlists allow for the support, and the supported odds of the outline."""
    supported = candidates._replace(log_odds=candidates.log_odds + weight * beliefs.log_support)
    outline = model.edges["outline_odds"] * beliefs.outline_support**weight
    pairs, shortlists, log_odds = price_edges(model.edges, model.pairs, supported, outline)
    return model._replace(pairs=pairs, shortlists=shortlists, log_odds=log_odds), outline
