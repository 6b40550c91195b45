"""Stage 6: restart the search with ever wider beams, and repair each result by growing parts of it again."""

import math
from contextlib import suppress

import numpy as np

from cvxbench.geometry import Ints

from .beliefs import Beliefs
from .budget import OutOfTime, WorkBudget
from .edges import OPEN, UNPLACED
from .guidance import MAX_TABULATED_EDGES, guide_by_prospects, guide_by_support
from .model import Model
from .pairs import Candidates
from .scoring import RUIN_HOLE_PROBABILITY, Assembly, islands, score_assembly
from .search import grow, replay, start_beam

# All these constants are tuned. First, the widths of the beams.
FIRST_WIDTH, MAX_WIDTH = 12, 50_000
PROSPECT_WIDTH = 100  # from which a search is worth a table of prospects
WIDENING = 4  # from one search to the next
WIDTH_PER_SEED, MIN_SEEDS = 2, 2  # how many single pieces a search starts from
REPAIR_NARROWING = 16  # how many times narrower a repair is than the search before it
BUDGET_SHARE = 0.8  # of the work that is left, what the last search may plan to use
MIN_SEARCHES_LEFT = 3  # with no more work left than for so many widened searches, the next is the last

# When to stop.
SCORE_TOLERANCE = 0.5  # nats within which two assemblies are equally good
CREDIBLE_SCORE = -0.5  # nats a piece, which wrong assemblies rarely reach
DECISIVE_SCORE = 3.0  # nats a piece, past which little is left to search for
EDGES_PER_HOLE = 200  # a decisive assembly is accepted at once if it has fewer holes than one in so many
CREDIBLE_WIDTH = 400  # from this width, two searches that agree on a credible assembly are believed
THOROUGH_WIDTH = 5000  # from this width, any two that agree are
PATIENCE = 4  # repairs in a row that may gain nothing, while there are holes

# Which pieces a repair removes.
MIN_LOG_ODDS = -10  # bounds what one mating can count against its piece
WEAK_PIECE_DIVISOR = 4  # of n pieces, the weakest 1 + √n / this
HOLE_REMOVAL_RANGE = (0.3, 1.2)  # the probability for a piece at a hole is drawn from here; past 1, all go
MAX_NEIGHBOUR_RINGS = 2  # how many times the removal may spread to neighbours
NEIGHBOUR_REMOVAL_PROBABILITY = 0.6  # that it spreads across one mating


def assemble(
    model: Model, candidates: Candidates, beliefs: Beliefs, budget: WorkBudget, rng: np.random.Generator
) -> tuple[Ints, bool]:
    """The mates that ever wider searches find best, and whether they are in doubt.

    A guided model steers the searches, and the plain `model` judges their results.
    """
    best: Assembly | None = None
    earlier: tuple[float, ...] = ()  # the scores of the last search and of the best
    width, pieces, guided = FIRST_WIDTH, len(model.seeds), guide_by_support(model, candidates, beliefs)
    tabulate = len(model.edges) <= MAX_TABULATED_EDGES
    with suppress(OutOfTime):
        while True:
            if width >= PROSPECT_WIDTH and tabulate and not budget.out_of_time():
                guided, tabulate = guide_by_prospects(model, candidates, beliefs), False
            before = budget.work
            seeds = start_beam(
                guided, rng.permutation(model.seeds)[: max(MIN_SEEDS, width // WIDTH_PER_SEED)]
            )
            mates = grow(_adapt_model(guided, best), seeds, width, budget)
            latest = score_assembly(model, mates, budget)
            cost, best = before - budget.work, _better(best, latest)
            latest = _repair(model, guided, latest, max(FIRST_WIDTH, width // REPAIR_NARROWING), budget, rng)
            best = _better(best, latest)
            agreed = any(abs(latest.score - score) < SCORE_TOLERANCE for score in earlier)
            earlier = latest.score, best.score
            if agreed and width >= _width_for_agreement(best.score / pieces):
                return best.mates, False
            if budget.work < cost:
                break
            if best.score > DECISIVE_SCORE * pieces and len(best.holes) < len(model.edges) / EDGES_PER_HOLE:
                break
            # If the next search but one could not be paid for, the next takes all that is left.
            affordable = BUDGET_SHARE * budget.work / cost
            factor = WIDENING if affordable > MIN_SEARCHES_LEFT * WIDENING else affordable
            width = min(MAX_WIDTH, max(1, int(width * factor)))
    return (mates, True) if best is None else (best.mates, best.score < CREDIBLE_SCORE * pieces)


def _width_for_agreement(score_per_piece: float) -> int:
    """The weaker the evidence, the more easily two narrow searches make the same mistake."""
    if score_per_piece > DECISIVE_SCORE:
        return 0
    return CREDIBLE_WIDTH if score_per_piece > CREDIBLE_SCORE else THOROUGH_WIDTH


def _better(one: Assembly | None, other: Assembly) -> Assembly:
    return other if one is None or other.score > one.score else one


def _adapt_model(model: Model, assembly: Assembly | None) -> Model:
    """The model that expects lost pieces, if a credible assembly has shown that many are."""
    if assembly is not None and assembly.ruined and assembly.score > CREDIBLE_SCORE * len(model.seeds):
        return model._replace(priors=model.priors._replace(hole_probability=RUIN_HOLE_PROBABILITY))
    return model


def _repair(
    model: Model, guided: Model, assembly: Assembly, width: int, budget: WorkBudget, rng: np.random.Generator
) -> Assembly:
    """Remove weak pieces and grow the largest island again, for as long as that helps."""
    failures = 0
    with suppress(OutOfTime):
        while failures < (PATIENCE if len(assembly.holes) else 1) and budget.work > 0:
            failures += 1
            mates = _remove_weak_pieces(guided, assembly, rng)
            for core in islands(model.edges, mates)[:1]:
                mates = grow(
                    _adapt_model(guided, assembly), replay(guided, mates, core, budget), width, budget
                )
                if not np.array_equal(mates, assembly.mates):
                    regrown = score_assembly(model, mates, budget)
                    failures = 0 if regrown.score > assembly.score + SCORE_TOLERANCE else failures
                    assembly = _better(assembly, regrown)
    return assembly


def _remove_weak_pieces(model: Model, assembly: Assembly, rng: np.random.Generator) -> Ints:
    """The mates that are left when weak pieces, and some of their neighbours, are taken out.

    The weak pieces are some of those at a hole, and the few whose matings are least likely on their own.
    """
    edges, holes, mates = model.edges, assembly.holes, assembly.mates.copy()
    pieces = edges["piece"]
    log_odds = np.where(model.shortlists == mates[:, None], model.log_odds, -np.inf).max(axis=1)
    totals = np.bincount(pieces, log_odds.clip(MIN_LOG_ODDS, 0) * (mates >= 0))
    confidence = totals + rng.normal(size=len(model.seeds))
    weakest = np.argsort(confidence)[: 1 + math.isqrt(len(confidence)) // WEAK_PIECE_DIVISOR]
    removed = np.isin(np.arange(len(confidence)), weakest)
    removed[pieces[holes[rng.random(len(holes)) < rng.uniform(*HOLE_REMOVAL_RANGE)]]] = True
    for _ in range(rng.integers(0, MAX_NEIGHBOUR_RINGS + 1)):
        spreads = rng.random(len(edges)) < NEIGHBOUR_REMOVAL_PROBABILITY
        removed[pieces[(mates >= 0) & removed[pieces[mates]] & spreads]] = True
    mates[(mates >= 0) & removed[pieces[mates]]] = OPEN
    mates[removed[pieces]] = UNPLACED
    return mates
