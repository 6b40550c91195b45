"""Stage 5: rounds of growing afresh, and of tearing out what is doubtful and growing it again."""

import numpy as np

from .edges import Records
from .front import Ints
from .moves import OPEN, UNPLACED, Model
from .search import Assembly, Budget, grow, islands, judge, replay, sow
from .tune import T

TIE = 0.5  # nats within which two assemblies are equally good


def assemble(model: Model, budget: Budget, rng: np.random.Generator) -> Assembly:
    """The best assembly of ever wider searches, until two agree or the budget is spent."""
    ruin = model._replace(priors=model.priors._replace(hole=T.ruin))
    best, width = None, T.width
    while True:
        before = budget.work
        credible = best is not None and best.ruined and best.score > T.__dict__.get("cred", -0.5) * len(model.seeds)
        chosen = ruin if credible else model
        firsts = model.seeds[: max(3, len(model.seeds) * 2 // 3)]
        firsts = rng.permutation(firsts)[: min(T.seeds, max(width // 2, 2))]
        fresh = judge(model, grow(chosen, sow(model, firsts), width, budget), budget)
        cost = before - budget.work
        fresh = _mend(model, ruin, fresh, max(T.width, width // 8), budget, rng)
        agreed = best is not None and abs(fresh.score - best.score) < TIE
        if best is None or fresh.score > best.score:
            best = fresh
        if agreed and (not len(best.holes) or best.score > 0 or width > 1000) or budget.late or budget.work < cost:
            return best
        width = int(width * min(T.grow, 0.8 * budget.work / cost))


def _mend(model: Model, ruin: Model, assembly: Assembly, width: int, budget: Budget, rng: np.random.Generator) -> Assembly:
    failures = 0
    while failures < (T.rep if len(assembly.holes) else 1) and budget.work > 0 and not budget.late:
        mates = _tear(model.edges, assembly, rng)
        core = islands(model.edges, mates)
        if not core:
            break
        chosen = ruin if assembly.ruined and assembly.score > T.__dict__.get("cred", -0.5) * len(model.seeds) else model
        regrown = grow(chosen, replay(model, mates, core[0], budget), width, budget)
        failures += 1
        if not np.array_equal(regrown, assembly.mates):
            regrown = judge(model, regrown, budget)
            if regrown.score > assembly.score + TIE:
                failures = 0
            if regrown.score > assembly.score:
                assembly = regrown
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
