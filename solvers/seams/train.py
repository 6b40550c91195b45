"""Fit the weights of solvers.seams on generated fragments, and replace its weights.json.

For each gap, it collects the moves that the solver would try, on loose pieces and in half-solved puzzles.
Logistic regression then tells the right moves from the wrong ones.

Example: python -m cvxbench.solvers.seams.train ~/frescoes
"""

import argparse
import json
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np
from PIL import Image
from scipy.optimize import minimize
from scipy.special import expit

from cvxbench import Piece, Puzzle, Truth, generate_puzzles
from cvxbench.generate.wear import fade, light
from cvxbench.geometry import Floats, Ints, area
from cvxbench.joins import MOST_TURN, REACH, Arrangement
from cvxbench.puzzle import Pixels
from cvxbench.toolkit.closing import CLASHED, SHIFT, TURN
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.looks import CHANNELS, describe, read_paint
from cvxbench.toolkit.rims import SIZE, from_pose, sample_rims
from cvxbench.toolkit.seams import CONTACT, FEATURES, OVERLAP

from .candidates import Candidates, find_candidates
from .model import CONDITIONS, GAPS, TYPICAL_GROUPS, WEIGHTS_FILE

SEED = 77  # No suite and no reported figure uses it.
# Shares of the scorer's tolerances: an error under the first is right, and over the second wrong.
RIGHT, WRONG = 0.7, 1.0
RIDGE = 20.0  # the penalty on the squares of the weights, for features of unit variance

# Which moves are collected. All are tuned.
GAP_ERROR = 0.25  # σ of the log of the gap that is assumed, since the solver only estimates it
MATCHES, LEAST_MATCHES = 8, 100  # for each stretch of a rim; the second is shared among a puzzle's pieces
MOST_OVERLAP = 40  # summed over points: a candidate with more is too plainly wrong to learn from
KEPT = 8  # candidates for each sector of a rim, in half-solved puzzles
SOLVED_SHARES = (0.25, 0.4, 0.55, 0.7, 0.8)  # of the merges, in those puzzles
LEAST_CONTACT = 8  # points of a seam along which they are merged
ORDER_NOISE = 0.7  # σ of the log of a seam's length, since long seams are not always merged first

# The regression. All are tuned.
ROUNDS = 4
HARD_QUANTILE, EASY_SHARE = 0.95, 0.05  # Of the wrong moves that score under this quantile, so many are used.
LEAST_SPREAD = 0.05  # A feature with a smaller σ is not scaled.
OVERLAP_WEIGHT, SAWN_WEIGHT, STRAIGHT_WEIGHT = -0.05, -0.3, -1.0  # at most, exactly, and at least

_FAR_AWAY = 1e6  # pixels between foreign pieces, in a solved layout
_MOST_PAIRS = 10**6  # of groups, in one puzzle


class Moves(NamedTuple):
    """What the regression learns from. A row for each move."""

    features: Floats
    """The FEATURES, and then a 1 for the prior."""
    offsets: Floats
    """What the number of groups adds to the prior."""
    pairs: Ints
    """The number of the move's pair of groups if it is right, else −1."""


def puzzles(
    images: str, gap: float, count: int, rng: np.random.Generator
) -> Iterator[list[tuple[Puzzle, Truth]]]:
    """The puzzles for each of the CONDITIONS. Patches also have lost and foreign pieces."""
    settings: dict[str, Any] = {"xi": gap, "images": images, "size": 900, "seed": SEED + round(1000 * gap)}
    walls = list(generate_puzzles("fragments", count=count, pieces="10-24", **settings))
    patches = list(generate_puzzles("excavation", count=count // 2, pieces="8-20", **settings))
    worn = [(with_pale_rims(puzzle, rng), truth) for puzzle, truth in walls]
    yield walls[::3] + [wall for number, wall in enumerate(worn) if number % 3]
    yield patches + [(changed(p, lambda image: relit(image, rng)), t) for p, t in worn[: count // 3]]
    with tempfile.TemporaryDirectory() as folder:
        for number in range(2 * count):
            Image.fromarray(plain_wall(rng)).save(Path(folder, f"{number}.bmp"))
        Path(folder, "patch.toml").write_text('suite = "excavation"\nlost = "0-20%"\nforeign = 0\nfading = 0')
        settings |= {"images": folder, "pieces": "4-12"}
        plain = [*generate_puzzles(Path(folder, "patch.toml"), count=count + count // 2, **settings)]
        plain += generate_puzzles("fragments", count=count // 2, **settings)
    yield [(changed(with_pale_rims(p, rng), lambda image: relit(image, rng, 0.06)), t) for p, t in plain]
    yield [(changed(puzzle, lambda _: None), truth) for puzzle, truth in patches + walls[: count // 3]]


def plain_wall(rng: np.random.Generator, size: int = 800) -> Pixels:
    """Most of a real wall has no figures: stained plaster, with a few worn bands and small ornaments."""

    def stains(cells: int) -> Floats:
        fine = cv2.resize(rng.normal(size=(cells, cells)), (size, size), interpolation=cv2.INTER_CUBIC)
        return np.asarray(fine, float)[..., None]

    def pigment() -> list[float]:
        colour = np.array([(150, 70, 60), (170, 140, 70), (70, 70, 65), (100, 120, 110)])[rng.integers(4)]
        return [float(level) for level in colour + rng.normal(0, 12, 3)]

    plaster = np.full(
        (size, size, 3), np.add((175, 172, 165), rng.normal(0, 4, 3)) if rng.random() < 0.7 else pigment()
    )
    paint = plaster.copy()
    for upright in rng.random(rng.integers(1, 8)) < 0.25:
        start, width = rng.integers(size), round(rng.lognormal(2.5, 0.9))
        (paint[:, start : start + width] if upright else paint[start : start + width])[:] = pigment()
    for _ in range(rng.integers(25)):
        middle, axes = rng.integers(size, size=2).tolist(), rng.lognormal(2.8, 0.8, 2).astype(int).tolist()
        cv2.ellipse(
            paint,
            middle,
            axes,
            rng.uniform(0, 360),
            0,
            rng.uniform(90, 360),
            pigment(),
            int(rng.choice([-1, 4, 8])),
        )
    left = (rng.uniform(0.2, 0.8) + 0.15 * stains(12) + 0.12 * stains(70)).clip(0, 1)
    wall = (plaster + left * (paint - plaster)) * (
        1 + 0.02 * stains(5) + 0.012 * stains(30) + 0.012 * stains(150)
    )
    return np.asarray(wall.clip(0, 255), np.uint8)


def changed(puzzle: Puzzle, change: Callable[[Pixels], Pixels | None]) -> Puzzle:
    """The puzzle with a change made to each piece's picture."""
    pieces = [Piece(p.vertices, None if p.image is None else change(p.image)) for p in puzzle.pieces]
    return replace(puzzle, pieces=pieces)


def with_pale_rims(puzzle: Puzzle, rng: np.random.Generator) -> Puzzle:
    """Real cut-outs have a rim of bare plaster, or of the ground that they lay on, and are often less
    sharp."""
    unit = np.median([math.sqrt(area(piece.vertices)) for piece in puzzle.pieces]) / SIZE
    width, blur = rng.uniform(0.8, 2.5) * unit, rng.uniform(0.2, 1) * unit

    def spoil(image: Pixels) -> Pixels:
        depth = cv2.distanceTransform(np.pad(image[..., 3], 1), cv2.DIST_L2, 5)[1:-1, 1:-1, None]
        soft = cv2.GaussianBlur(image.astype(np.float32), (0, 0), blur)
        paint, pale = (
            255 * soft[..., :3] / np.maximum(soft[..., 3:], 1),
            0.7 * (1 - depth / (width + 1)).clip(0),
        )
        return np.dstack([(paint + pale * (220 - paint)) * (depth > 0), image[..., 3]]).astype(np.uint8)

    return changed(puzzle, spoil)


def relit(image: Pixels, rng: np.random.Generator, strength: float = 0.2) -> Pixels:
    return np.dstack([light(fade(image[..., :3], strength, rng), strength, rng), image[..., 3]])


class Sample:
    """A puzzle with its candidates, and its solved layout."""

    def __init__(self, puzzle: Puzzle, truth: Truth, gap: float) -> None:
        rims, self.count = sample_rims(puzzle), len(puzzle.pieces)
        self.apart = Layout.apart(rims, describe(rims, read_paint(puzzle, rims), gap))
        found = find_candidates(self.apart, max(MATCHES, LEAST_MATCHES // self.count))
        self.candidates = found[found.features[:, OVERLAP] < MOST_OVERLAP].distinct(
            np.eye(len(FEATURES))[CONTACT]
        )
        self.solved = self.apart.copy()
        for piece, pose in enumerate(truth.poses):
            self.solved.turns[piece], self.solved.shifts[piece] = from_pose(
                rims, piece, pose or (0, _FAR_AWAY * (piece + 1), 0)
            )
        self.true = self.solved.copy()
        self.solved.groups[:] = 0
        self.solved.fit(None, 3)
        self.neighbours = Arrangement(puzzle, truth.poses).pairs()

    def partly_solved(self, share: float, rng: np.random.Generator) -> Layout:
        """The solved puzzle, cut into groups at random.

        `share` is the share of the merges that have been made.
        """
        layout, pairs = self.solved.copy(), self.solved.pairs()
        layout.groups[:] = np.arange(self.count)
        lengths = self.solved.features(pairs)[:, CONTACT]
        pairs, lengths = pairs[lengths > LEAST_CONTACT], lengths[lengths > LEAST_CONTACT]
        for a, b in pairs[np.argsort(-lengths * rng.lognormal(0, ORDER_NOISE, len(lengths)))]:
            if self.count - len(set(layout.groups)) < share * self.count:
                layout.groups[layout.groups == layout.groups[a]] = layout.groups[b]
        return layout

    def moves(self, layout: Layout, candidates: Candidates) -> Moves:
        """The moves that the candidates give in a layout, if they are clearly right or clearly wrong."""
        rows = np.flatnonzero(np.ptp(layout.groups[candidates.pieces], axis=1) > 0)
        moves, motions = candidates.moves(layout, rows)
        motions, features = layout.try_moves(moves, motions)
        (a, b), true, sizes = moves.T, self.true, layout.rims.sizes
        # The motion that takes the target from where it lies to where it belongs.
        back = true.turns[b] / layout.turns[b]
        place = (
            back * (motions[:, TURN] * layout.shifts[a] + motions[:, SHIFT] - layout.shifts[b])
            + true.shifts[b]
        )
        miss = np.abs(place - true.shifts[a]) / (REACH * np.sqrt(sizes[a] * sizes[b]))
        error = np.maximum(
            miss, np.abs(np.angle(back * motions[:, TURN] * layout.turns[a] / true.turns[a])) / MOST_TURN
        )
        pair, touching = (np.sort(layout.groups[some]) @ [self.count, 1] for some in (moves, self.neighbours))
        right = (error < RIGHT) & np.isin(pair, touching)
        keep = (right | (error > WRONG)) & (features[:, OVERLAP] < CLASHED)
        offset = -math.log(max(len(set(layout.groups)) - 1, 1) / TYPICAL_GROUPS)
        features = np.column_stack([features, np.ones(len(a))])[keep]
        return Moves(features, np.full(len(features), offset), np.where(right, pair, -1)[keep])


def fit_gap(samples: list[Sample], rng: np.random.Generator) -> Floats:
    """First on pairs of pieces, and then also on the moves that those weights would try in half-solved
    puzzles."""
    parts = [sample.moves(sample.apart, sample.candidates) for sample in samples]
    weights = fit(parts)
    for sample in samples:
        best = sample.candidates.best(weights[:-1], KEPT)
        parts += [sample.moves(sample.partly_solved(share, rng), best) for share in SOLVED_SHARES]
    return fit(parts)


def fit(parts: list[Moves]) -> Floats:
    """Only the best of a pair's right moves counts as right. The best is chosen again in each round."""
    x, offsets = np.concatenate([p.features for p in parts]), np.concatenate([p.offsets for p in parts])
    pairs = np.concatenate(
        [np.where(p.pairs < 0, -1, p.pairs + n * _MOST_PAIRS) for n, p in enumerate(parts)]
    )
    scales = np.where(x.std(axis=0) > LEAST_SPREAD, x.std(axis=0), 1)
    x, weights, rng = x / scales, np.eye(x.shape[1])[CONTACT], np.random.default_rng(0)
    bounds = weight_bounds(scales)
    right, wrong = np.flatnonzero(pairs >= 0), np.flatnonzero(pairs < 0)
    for _ in range(ROUNDS):
        scores = x @ weights + offsets
        ranked = right[np.argsort(-scores[right])]
        best = ranked[np.unique(pairs[ranked], return_index=True)[1]]
        # Easy wrong moves are sampled, and stand for the others.
        chances = np.where(scores[wrong] > np.quantile(scores[wrong], HARD_QUANTILE), 1, EASY_SHARE)
        drawn = rng.random(len(wrong)) < chances
        rows, counts = np.append(best, wrong[drawn]), np.append(np.ones(len(best)), 1 / chances[drawn])
        ridge = RIDGE * np.append(np.ones(len(weights) - 1), 0)
        problem = x[rows], offsets[rows], pairs[rows] >= 0, counts, ridge
        weights = minimize(loss, weights, problem, jac=True, method="L-BFGS-B", bounds=bounds).x
    return np.asarray(weights / scales)


def weight_bounds(scales: Floats) -> list[tuple[float | None, float | None]]:
    """The least and the most that each weight may be, for features that are divided by `scales`."""
    bounds: list[tuple[float | None, float | None]]
    # A likeness never counts against a seam, and an overlap always does.
    bounds = [(0, None) if name.startswith(CHANNELS) else (None, None) for name in (*FEATURES, "prior")]
    bounds[OVERLAP] = None, OVERLAP_WEIGHT * scales[OVERLAP]
    for name in FEATURES[-3:]:  # Nor does a far wider gap than expected count for one.
        bounds[FEATURES.index(name)] = None, 0
    sawn, straight = FEATURES.index("one sawn side"), FEATURES.index("straight sides")
    # A frame or a sawn edge never meets a crack. Generated frames are worn, and cannot teach it.
    bounds[sawn] = (SAWN_WEIGHT * scales[sawn],) * 2
    # Some real breaks are straighter than any generated one.
    bounds[straight] = STRAIGHT_WEIGHT * scales[straight], None
    return bounds


def loss(
    weights: Floats, x: Floats, offsets: Floats, right: Floats, counts: Floats, ridge: Floats
) -> tuple[float, Floats]:
    scores = x @ weights + offsets
    value = counts @ (np.logaddexp(0, scores) - right * scores) + ridge @ weights**2 / 2
    return float(value), (counts * (expit(scores) - right)) @ x + ridge * weights


def main() -> None:
    """Run the command."""
    command = f"python -m {__package__}.train"
    parser = argparse.ArgumentParser(
        command, description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("images", help="a folder of pictures, or painted")
    parser.add_argument("--count", type=int, default=30, help="puzzles for each gap (default: 30)")
    given, rng = parser.parse_args(), np.random.default_rng(SEED)
    columns: dict[str, list[Floats]] = {condition: [] for condition in CONDITIONS}
    for gap in GAPS:
        for condition, some in zip(CONDITIONS, puzzles(given.images, gap, given.count, rng), strict=True):
            print(f"Fitting a gap of {gap:.1%}: {condition}", flush=True)
            columns[condition].append(
                fit_gap([Sample(p, t, gap * rng.lognormal(0, GAP_ERROR)) for p, t in some], rng)
            )
    parts = []
    for kind, fitted in columns.items():
        rows = zip((*FEATURES, "prior"), (np.array(fitted).T.round(3) + 0.0).tolist(), strict=True)
        parts.append(
            f' "{kind}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in rows) + "\n }"
        )
    WEIGHTS_FILE.write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
