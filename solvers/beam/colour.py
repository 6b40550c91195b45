"""Stage 3: how well the pictures continue across a pair of edges."""

import math

import numpy as np

from cvxbench.geometry import area
from cvxbench.puzzle import Puzzle
from cvxbench.toolkit import Compatibility

from .budget import WorkBudget
from .edges import Floats32, Records, unit_length
from .network import FADED, compare, describe_context, encode, from_other_side
from .pairs import IMPOSSIBLE, Evidence, Pairs, length_evidence, window_of
from .strips import COVER, reduce_piece, sample_strips

MIN_EVIDENCE = -7.0  # a floor, since a crack or a drawn line can run right along a true mating; tuned
BATCH = 256  # edges that are encoded together
# A piece keeps at least EASY_PIXELS, and HARD_PIXELS for each unit of n·ε² / its area. Tuned.
EASY_PIXELS, HARD_PIXELS, MAX_DIFFICULTY = 4000, 8000, 3

# Telling whether the pieces have faded. All are tuned.
FADING_PROBES = 100  # edges that are tested
FADING_MARGIN = 0.5  # nats an edge by which that model must win; under heavy erosion the two are close
NO_MATE_ODDS = 0.3  # that a tested edge has no mate


def colour_evidence(puzzle: Puzzle, edges: Records, pairs: Pairs, budget: WorkBudget) -> Evidence:
    """What the pictures say: with or without fading, whichever finds better mates for a sample of edges."""
    unit, order = unit_length(puzzle), pairs.by_length
    factor = _reduction(puzzle)
    pieces = (reduce_piece(piece, factor) for piece in budget.until_deadline(puzzle.pieces))
    strips = sample_strips(pieces, edges, unit / factor, puzzle.epsilon / factor)
    context = describe_context(strips, edges, unit / factor, puzzle.epsilon / factor)[order]
    strips = strips[order]
    plain = _evidence(strips, context, budget)
    context[..., FADED] = 1
    faded = _evidence(strips, context, budget)
    lengths, advantages = length_evidence(edges, pairs), []
    for rank in budget.until_deadline(np.unique(np.linspace(0, len(edges) - 1, FADING_PROBES).astype(int))):
        probe = slice(rank, rank + 1)
        window = window_of(pairs, probe)
        log_odds = lengths(probe, window) + np.array([faded(probe, window), plain(probe, window)])
        advantages.append(
            np.logaddexp.reduce(log_odds[:, 0], axis=1, initial=math.log(NO_MATE_ODDS)) @ [1, -1]
        )
    return faded if np.mean(advantages) > FADING_MARGIN else plain


def given_evidence(puzzle: Puzzle, compatibility: Compatibility, pairs: Pairs) -> Evidence:
    """What a user's compatibility says, in place of the network."""
    from cvxbench.toolkit.calibration import log_ratios

    nats, order = log_ratios(puzzle, compatibility), pairs.by_length
    return lambda a, b: np.maximum(nats(order[a, None], order[b]), IMPOSSIBLE).astype(np.float32)


def _reduction(puzzle: Puzzle) -> int:
    """By how much to reduce the pictures. Fine detail takes time, and only a hard puzzle needs it."""
    mean_area = float(np.mean([abs(area(piece.vertices)) for piece in puzzle.pieces]))
    difficulty = len(puzzle.pieces) * puzzle.epsilon**2 / mean_area
    return max(1, int(math.sqrt(mean_area / (EASY_PIXELS + HARD_PIXELS * min(difficulty, MAX_DIFFICULTY)))))


def _evidence(strips: Floats32, context: Floats32, budget: WorkBudget) -> Evidence:
    batches = budget.until_deadline(range(0, len(strips), BATCH))
    parts = [encode(strips[start : start + BATCH], context[start : start + BATCH]) for start in batches]
    codes, offsets = (np.concatenate(part) for part in zip(*parts, strict=True))
    seen = strips[:, :, :-1, COVER].max(axis=(1, 2)) > 0  # A piece can be too small to have a pixel.

    def evidence(a: slice, b: slice) -> Floats32:
        scores = offsets[a, None] + offsets[b]
        compare(from_other_side(codes[a]), codes[b], scores)
        return np.asarray(np.maximum(scores, MIN_EVIDENCE) * (seen[a, None] & seen[b]))

    return evidence
