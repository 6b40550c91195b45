"""Stage 5: rounds of growing afresh, and of tearing out what is doubtful and growing it again."""

import math
from contextlib import suppress

import numpy as np

from cvxbench.geometry import Ints

from .budget import OutOfTime, WorkBudget
from .model import OPEN, UNPLACED, Model
from .scoring import RUIN_HOLE, Assembly, islands, judge
from .search import grow, replay, sow

FIRST_WIDTH, WIDENING, WIDEST = 12, 4, 50_000
TIE = 0.5  # nats within which two assemblies are equally good
PATIENCE = 4  # mendings in a row that gain nothing
# Scores a piece. Wrong assemblies rarely reach the first; past the second, little is left to search for.
CREDIBLE, DECISIVE = -0.5, 3.0
CAREFUL, THOROUGH = 400, 5000  # widths at which agreement counts for a credible assembly, and for any


def assemble(model: Model, budget: WorkBudget, rng: np.random.Generator) -> Ints:
    """The mates that ever wider searches find best, once two agree or the budget is spent."""
    best: Assembly | None = None
    width, pieces = FIRST_WIDTH, len(model.seeds)
    with suppress(OutOfTime):
        while True:
            before = budget.work
            seeds = sow(model, rng.permutation(model.seeds)[: max(2, width // 2)])
            mates = grow(_suited(model, best), seeds, width, budget)
            fresh = judge(model, mates, budget)
            cost, rival = before - budget.work, best
            best = _better(rival, fresh)
            fresh = _mend(model, fresh, max(FIRST_WIDTH, width // 16), budget, rng)
            best = _better(best, fresh)
            agreed = rival is not None and abs(fresh.score - rival.score) < TIE
            if budget.work < cost or (agreed and width >= _convincing_width(best.score / pieces)):
                break
            if best.score > DECISIVE * pieces and len(best.holes) < len(model.edges) / 200:
                break
            # If the next search but one could not be paid for, the next takes all that is left.
            affordable = 0.8 * budget.work / cost
            width = min(WIDEST, max(1, int(width * (WIDENING if affordable > 3 * WIDENING else affordable))))
    return mates if best is None else best.mates


def _convincing_width(score_a_piece: float) -> int:
    """The weaker the evidence, the more easily two narrow searches make the same mistake."""
    return 0 if score_a_piece > DECISIVE else CAREFUL if score_a_piece > CREDIBLE else THOROUGH


def _better(one: Assembly | None, other: Assembly) -> Assembly:
    return other if one is None or other.score > one.score else one


def _suited(model: Model, assembly: Assembly | None) -> Model:
    """The model that expects lost pieces, if a credible assembly has shown that many are."""
    if assembly is not None and assembly.ruined and assembly.score > CREDIBLE * len(model.seeds):
        return model._replace(priors=model.priors._replace(hole=RUIN_HOLE))
    return model


def _mend(
    model: Model, assembly: Assembly, width: int, budget: WorkBudget, rng: np.random.Generator
) -> Assembly:
    """Tear and regrow for as long as that helps."""
    failures = 0
    with suppress(OutOfTime):
        while failures < (PATIENCE if len(assembly.holes) else 1) and budget.work > 0:
            failures += 1
            mates = _tear(model, assembly, rng)
            for core in islands(model.edges, mates)[:1]:
                mates = grow(_suited(model, assembly), replay(model, mates, core, budget), width, budget)
                if not np.array_equal(mates, assembly.mates):
                    regrown = judge(model, mates, budget)
                    failures = 0 if regrown.score > assembly.score + TIE else failures
                    assembly = _better(assembly, regrown)
    return assembly


def _tear(model: Model, assembly: Assembly, rng: np.random.Generator) -> Ints:
    """The mates that are left when doubtful pieces, and some of their neighbours, are taken out.

    Doubtful are some of the pieces by a hole, and the few whose matings are least likely on their own.
    """
    edges, holes, mates = model.edges, assembly.holes, assembly.mates.copy()
    pieces = edges["piece"]
    odds = np.where(model.shortlists == mates[:, None], model.odds, -np.inf).max(axis=1).clip(-10, 0)
    trust = np.bincount(pieces, odds * (mates >= 0)) + rng.normal(size=len(model.seeds))
    torn = np.isin(np.arange(len(trust)), np.argsort(trust)[: 1 + math.isqrt(len(trust)) // 4])
    torn[pieces[holes[rng.random(len(holes)) < rng.uniform(0.3, 1.2)]]] = True
    for _ in range(rng.integers(0, 3)):
        torn[pieces[(mates >= 0) & torn[pieces[mates]] & (rng.random(len(edges)) < 0.6)]] = True
    mates[(mates >= 0) & torn[pieces[mates]]] = OPEN
    mates[torn[pieces]] = UNPLACED
    return mates
