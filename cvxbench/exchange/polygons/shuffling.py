"""Shuffling a published puzzle again, so that its files' order gives nothing away."""

import logging
import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.geometry import centroid, compose, invert, transform
from cvxbench.puzzle import Piece, Puzzle, Truth, canonical
from cvxbench.store.manifest import digest_of

log = logging.getLogger(__name__)


def shuffle(puzzle: Puzzle, truth: Truth, file: Path) -> tuple[Puzzle, Truth]:
    """Draw the order, the first vertices and, where no pixels need resampling, the rotations anew.

    Published ones often follow the truth. The draws depend on where the pieces belong, which no solver
    knows, and not on how the files were saved.
    """
    poses = list(filter(None, truth.poses))
    starts = [int(np.lexsort(piece.vertices.T)[0]) for piece in puzzle.pieces]
    places = [
        transform(centroid(piece.vertices), pose) for piece, pose in zip(puzzle.pieces, poses, strict=True)
    ]
    rng = np.random.default_rng(int(digest_of(np.round(places, 3).tolist()), 16))
    turns = np.cos([pose[0] - poses[0][0] for pose in poses])
    if puzzle.has_pictures and len(poses) > 2 and np.ptp(turns) < 1e-6:
        log.warning(
            "The pieces of %s are not rotated, and stay so: turning them would blur their pictures.", file
        )
    order = rng.permutation(len(poses)).tolist()
    pieces, moved, clean, firsts = [], [], [], {}
    for number in order:
        piece = puzzle.pieces[number]
        sides = len(piece.vertices)
        firsts[number] = first = (starts[number] + int(rng.integers(sides))) % sides
        angle = rng.uniform(-math.pi, math.pi) if piece.image is None else 0.0
        x, y = transform(piece.vertices, (angle, 0.0, 0.0)).min(axis=0).tolist()
        motion = (angle, -x, -y)
        pieces.append(Piece(transform(np.roll(piece.vertices, -first, axis=0), motion), piece.image))
        moved.append(compose(poses[number], invert(motion)))
        if truth.clean:
            clean.append(transform(np.roll(truth.clean[number], -first, axis=0), motion))
    numbers = {old: new for new, old in enumerate(order)}

    def renumber(piece: int, edge: int) -> tuple[int, int]:
        return numbers[piece], (edge - firsts[piece]) % len(puzzle.pieces[piece].vertices)

    matings = sorted(canonical((*renumber(p, e), *renumber(q, f))) for p, e, q, f in truth.matings)
    return replace(puzzle, pieces=pieces), Truth(moved, matings, clean=clean or None)
