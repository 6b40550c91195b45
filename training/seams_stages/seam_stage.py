"""The second stage: telling right moves from the wrong ones that the solver itself would try.

A move's log-odds are the prior plus the scores of all the seams that it makes, so a seam learns to count the
same among loose pieces and where it closes a ring.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from cvxbench.solvers.seams.candidates import Candidates, proposed, scored
from cvxbench.solvers.seams.estimation import GAPS, MOST_FADING, best_seams, pooled
from cvxbench.solvers.seams.network import SEAM_DILATIONS, Array, Networks
from cvxbench.solvers.seams.proposals import Stretches
from cvxbench.solvers.seams.rows import COLUMNS, RATIO
from cvxbench.solvers.seams.scoring import (
    FADING,
    GAP,
    OUTPUTS,
    TRIAL,
    WHOLE,
    Conditions,
    Scorer,
    prior_odds,
    some_of,
    values_of,
)
from cvxbench.solvers.seams.vectors import describe_rims
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from cvxbench.geometry import Floats, Ints
from cvxbench.puzzle import Pixels
from cvxbench.toolkit.closing import Seams
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import Singles, read_paint
from cvxbench.toolkit.rims import SIZE, sample_rims
from cvxbench.toolkit.seams import CONTACT, OVERLAP

from .fitting import fit, random_weights
from .puzzles import Example, draw_shapes, painted
from .truth import Places, move_errors, neighbours, true_places

WIDTH, HEAD = 40, 80
SIZES = {"seam.in": (COLUMNS, WIDTH), "seam.out": (WIDTH, len(OUTPUTS)), "head.out": (HEAD, len(OUTPUTS))}
SIZES |= {f"seam.{dilation}": (3 * WIDTH, WIDTH) for dilation in SEAM_DILATIONS}
SIZES |= {"head.sums": (WIDTH, HEAD), "head.means": (WIDTH, HEAD), "head.whole": (WHOLE, HEAD)}
SIZES |= {"head.mix": (HEAD, HEAD)}

# Which moves are collected. All are tuned.
PIECES = (3, 24)  # The count is drawn on a log scale.
UNRELATED_SHARE, TRIAL_SHARE = 0.03, 0.15  # of the puzzles
GAP_ERROR, FADING_ERROR = (
    0.3,
    0.06,
)  # σ of what is assumed, since the solver only estimates it; the first of a log
MATCHES, LEAST_MATCHES = 4, 30  # for each stretch; the second is shared among a puzzle's pieces
KEPT = 3  # candidates for each sector of a rim, in half-solved puzzles
LEAST_CONTACT = 8  # points of a seam along which those are merged
WRONG_FOR_A_GROUP, RIGHT_FOR_A_PAIR = 9, 3  # moves that are kept, about
SHARPNESS = 0.45  # of the scorer's tolerance: a right move with this error counts 1/e as much as an exact one
PUZZLES_A_STEP = 2


class Moves(NamedTuple):
    """What the network reads of the seams of some moves, and what it should say of the moves."""

    rows: NDArray[np.float16]
    used: Singles
    starts: Ints
    whole: Singles
    shares: Singles
    overlaps: Singles
    owners: Ints
    """Of each seam, its move."""
    priors: Singles
    right: Singles
    counts: Singles
    """How many moves each stands for."""


class SeamExample(NamedTuple):
    """One puzzle."""

    moves: list[Moves]
    best: Moves | None
    """The seams from which the solver would estimate the conditions."""
    conditions: Singles


def first_weights(rng: np.random.Generator) -> dict[str, Array]:
    """Random, but for one path that adds up the vectors' log ratios. So the first wrong moves are hard."""
    weights = random_weights(SIZES, rng)
    weights["seam.in"][:, 0], weights["seam.in"][RATIO, 0], weights["seam.out"][0, 0] = 0, 2, 3
    return weights


def draw_example(pictures: Sequence[Pixels], rng: np.random.Generator, rounded: bool = False) -> Example:
    """A puzzle of any size that training uses."""
    count = round(math.exp(rng.triangular(*np.log([PIECES[0] - 1, PIECES[1] * 0.7, PIECES[1]]))))
    return painted(
        draw_shapes(count, rng, unrelated=rng.random() < UNRELATED_SHARE, rounded=rounded), pictures, rng
    )


def seam_example(
    pictures: Sequence[Pixels], networks: Networks, rounded: bool, rng: np.random.Generator
) -> SeamExample:
    """The moves of a fresh puzzle: among its loose pieces, and when it is half solved."""
    example = draw_example(pictures, rng, rounded)
    rims = sample_rims(example.puzzle)
    paints, true = read_paint(example.puzzle, rims), true_places(rims, example.truth)
    vectors, pairs = describe_rims(rims, paints, networks), neighbours(example.puzzle, example.truth)
    real = Conditions(rng.uniform(*GAPS) if math.isnan(true.gap) else true.gap, example.fading)
    gap = np.clip(real.gap * rng.lognormal(0, GAP_ERROR), *GAPS)
    assumed = Conditions(gap, np.clip(rng.normal(real.fading, FADING_ERROR), 0, MOST_FADING))
    trial = Scorer.of(rims, paints, vectors, TRIAL, networks)
    scorer = trial if rng.random() < TRIAL_SHARE else Scorer.of(rims, paints, vectors, assumed, networks)
    everywhere, matches = np.ones(len(rims.points), bool), max(MATCHES, LEAST_MATCHES // len(rims.sizes))
    starts = proposed(scorer.apart, Stretches.of(scorer.apart, vectors), matches, everywhere, everywhere)
    candidates = scored(scorer, starts).distinct()
    moves = [_moves(scorer, scorer.apart, candidates, true, pairs, rng)]
    if scorer is not trial and len(pairs) > 2:
        moves.append(_moves(scorer, _half_solved(scorer, true, rng), candidates.best(KEPT), true, pairs, rng))
    best = None
    if len(pairs) and not math.isnan(true.gap):
        found = best_seams(trial)
        seams = trial.apart.fit_moves(found.pieces, found.motions)[1]
        best = _packed(trial, seams, *np.zeros((3, len(found.pieces)))) if len(seams.pairs) else None
    return SeamExample([some for some in moves if some], best, real.inputs()[:2])


def _half_solved(scorer: Scorer, true: Places, rng: np.random.Generator) -> Layout:
    """The solved puzzle, cut into groups at random. Its pieces lie no better than the solver lays them."""
    count, miss = len(true.turns), scorer.conditions.gap * SIZE / 4
    turns = true.turns * np.exp(1j * rng.normal(0, miss / SIZE, count))
    shifts = true.shifts + rng.normal(0, miss, (count, 2)) @ [1, 1j]
    layout = Layout(scorer.apart.rims, scorer.apart.looks, turns, shifts, np.zeros(count, int))
    pairs = layout.pairs()
    lengths, left = layout.features(pairs)[:, CONTACT], max(2, count * rng.uniform(0.2, 0.7))
    layout.groups[:] = np.arange(count)
    order = np.argsort(-lengths * rng.lognormal(0, 0.7, len(lengths)))
    for a, b in pairs[order[lengths[order] > LEAST_CONTACT]]:
        if len(set(layout.groups)) > left:
            layout.groups[layout.groups == layout.groups[a]] = layout.groups[b]
    layout.fit()
    return layout


def _moves(
    scorer: Scorer,
    layout: Layout,
    candidates: Candidates,
    true: Places,
    pairs: Ints,
    rng: np.random.Generator,
) -> Moves | None:
    """A sample of the candidates' moves. The better a wrong one scores, the likelier it is to be drawn."""
    moves, motions = candidates.moves(
        layout, np.flatnonzero(np.ptp(layout.groups[candidates.pieces], axis=1) > 0)
    )
    motions, seams = layout.fit_moves(moves, motions)
    scores, errors = scorer.totals(seams, len(moves)), move_errors(layout, true, moves, motions)
    joined, touching = (np.sort(layout.groups[some]) @ [len(layout.groups), 1] for some in (moves, pairs))
    right = (errors < 1) & np.isin(joined, touching) & np.isfinite(scores)
    wrong, counts = np.flatnonzero((errors > 1) & np.isfinite(scores)), np.zeros(len(moves))
    # The right moves of two groups count as one together, the exact ones for the most.
    for pair in np.unique(joined[right]):
        rows = np.flatnonzero(right & (joined == pair))
        shares = np.exp(-((errors[rows] / SHARPNESS) ** 2))
        np.add.at(counts, rng.choice(rows, RIGHT_FOR_A_PAIR, p=shares / shares.sum()), 1 / RIGHT_FOR_A_PAIR)
    groups, ranks = len(set(layout.groups)), np.argsort(np.argsort(-scores[wrong]))
    chances = np.minimum(1, WRONG_FOR_A_GROUP * groups / 4 / (ranks + 1))
    counts[wrong] = (rng.random(len(wrong)) < chances) / chances
    if not (kept := counts > 0).any():
        return None
    seams = some_of(seams, kept[seams.moves])
    seams = seams._replace(moves=kept.cumsum()[seams.moves] - 1)
    seams = some_of(seams, scorer.scores(seams).values != 0)
    priors = np.full(kept.sum(), prior_odds(groups))
    return _packed(scorer, seams, priors, right[kept], counts[kept]) if len(seams.pairs) else None


def _packed(scorer: Scorer, seams: Seams, priors: Floats, right: Array, counts: Floats) -> Moves:
    inputs = scorer.inputs(seams)
    rows, overlaps = inputs.rows, inputs.features[:, OVERLAP].astype(np.float32)
    read = rows.values.astype(np.float16), rows.used.copy(), rows.starts, inputs.whole
    labels = (np.asarray(part, np.float32) for part in (priors, right, counts))
    return Moves(*read, inputs.shares(), overlaps, seams.moves, *labels)


def train_seams(
    weights: Mapping[str, Array], examples: Sequence[SeamExample], steps: int, rng: np.random.Generator
) -> None:
    """A few puzzles in each step."""
    usable = [example for example in examples if example.moves]

    def loss(networks: Networks) -> Tensor:
        chosen = [usable[number] for number in rng.integers(len(usable), size=PUZZLES_A_STEP)]
        return torch.stack([_loss(networks, example) for example in chosen]).mean()

    fit(weights, SIZES, steps, loss, rate=0.6)


def _loss(networks: Networks, example: SeamExample) -> Tensor:
    """All of a puzzle's seams pass through the network together."""
    parts = [*example.moves, *([example.best] if example.best else [])]
    ends = np.cumsum([0, *(len(part.rows) for part in parts)])
    starts = np.concatenate([part.starts + end for part, end in zip(parts, ends, strict=False)])
    rows, used, whole = (
        torch.from_numpy(np.concatenate(of))
        for of in zip(*((p.rows, p.used, p.whole) for p in parts), strict=True)
    )
    outputs = networks.seam(rows.float(), used, torch.from_numpy(starts), whole)
    outputs, total = outputs.split([len(part.starts) for part in parts]), torch.zeros(())
    for moves, some in zip(example.moves, outputs, strict=False):
        shares, overlaps, owners, priors, right, counts = map(torch.from_numpy, moves[4:])
        odds = priors.index_add(0, owners, values_of(some, shares, overlaps))
        total = total + functional.binary_cross_entropy_with_logits(odds, right, counts, reduction="sum") / 30
    if example.best:
        wanted = torch.from_numpy(example.conditions)
        # The scores only weigh the seams here. They must not learn to suit the estimate.
        suggested = torch.cat([outputs[-1][:, :GAP].detach(), outputs[-1][:, GAP : FADING + 1]], dim=1)
        errors = ((pooled(suggested) - wanted) ** 2).sum() + 0.3 * ((suggested[:, GAP:] - wanted) ** 2).mean()
        total = total + 0.3 * errors
    return total
