"""Stage 5: rounds of growing afresh, and of tearing out what is doubtful and growing it again."""

from contextlib import suppress

import numpy as np

from .allowance import Allowance, OutOfTime
from .edges import Ints, Records
from .judging import RUIN_HOLE, Assembly, islands, judge
from .moves import OPEN, UNPLACED, Model
from .search import grow, replay, sow

FIRST_WIDTH, WIDENING = 2, 4
TIE = 0.5  # nats within which two assemblies are equally good
PATIENCE = 4  # mendings in a row that gain nothing
# Scores a piece. Wrong assemblies rarely reach the first; past the second, nothing is left to search for.
CREDIBLE, DECISIVE = -0.5, 5.0
THOROUGH = 5000  # a width at which agreement counts, whatever the score


def assemble(model: Model, allowance: Allowance, rng: np.random.Generator) -> Ints:
    """The mates that ever wider searches find best, once two agree or the allowance is spent."""
    best: Assembly | None = None
    width, pieces = FIRST_WIDTH, len(model.seeds)
    with suppress(OutOfTime):
        while True:
            before = allowance.work
            seeds = sow(model, rng.permutation(model.seeds)[: max(2, width // 2)])
            mates = grow(_suited(model, best), seeds, width, allowance)
            fresh = judge(model, mates, allowance)
            cost, rival = before - allowance.work, best
            if not len(fresh.holes) and fresh.score > DECISIVE * pieces:
                return mates
            best = _better(rival, fresh)
            fresh = _mend(model, fresh, max(FIRST_WIDTH, width // 8), allowance, rng)
            best = _better(best, fresh)
            agreed = rival is not None and abs(fresh.score - rival.score) < TIE
            if allowance.work < cost or (agreed and (best.score > CREDIBLE * pieces or width > THOROUGH)):
                break
            width = min(4 * THOROUGH, max(1, int(width * min(WIDENING, 0.8 * allowance.work / cost))))
    return mates if best is None else best.mates


def _better(one: Assembly | None, other: Assembly) -> Assembly:
    return other if one is None or other.score > one.score else one


def _suited(model: Model, assembly: Assembly | None) -> Model:
    """The model that expects lost pieces, if a credible assembly has shown that many are."""
    if assembly is not None and assembly.ruined and assembly.score > CREDIBLE * len(model.seeds):
        return model._replace(priors=model.priors._replace(hole=RUIN_HOLE))
    return model


def _mend(
    model: Model, assembly: Assembly, width: int, allowance: Allowance, rng: np.random.Generator
) -> Assembly:
    """Tear and regrow for as long as that helps."""
    failures = 0
    with suppress(OutOfTime):
        while failures < (PATIENCE if len(assembly.holes) else 1) and allowance.work > 0:
            failures += 1
            mates = _tear(model.edges, assembly, rng)
            for core in islands(model.edges, mates)[:1]:
                mates = grow(
                    _suited(model, assembly), replay(model, mates, core, allowance), width, allowance
                )
                if not np.array_equal(mates, assembly.mates):
                    regrown = judge(model, mates, allowance)
                    failures = 0 if regrown.score > assembly.score + TIE else failures
                    assembly = _better(assembly, regrown)
    return assembly


def _tear(edges: Records, assembly: Assembly, rng: np.random.Generator) -> Ints:
    """The mates that are left when some pieces by the holes, and some of their neighbours, are taken out."""
    pieces, mates = edges["piece"], assembly.mates.copy()
    torn = np.zeros(pieces[-1] + 1, bool)
    sore = assembly.holes if len(assembly.holes) else rng.integers(len(edges), size=1 + len(torn) // 10)
    torn[pieces[sore[rng.random(len(sore)) < rng.uniform(0.3, 1.2)]]] = True
    for _ in range(rng.integers(0, 3)):
        torn[pieces[(mates >= 0) & torn[pieces[mates]] & (rng.random(len(edges)) < 0.6)]] = True
    mates[(mates >= 0) & torn[pieces[mates]]] = OPEN
    mates[torn[pieces]] = UNPLACED
    return mates
