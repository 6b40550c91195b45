"""Whether solvers.learned reads the answer from traces of the generator, and not from the picture.

Each piece is cut from a different picture, so that no picture continues across a mating. Only a leak, such as
the warp that all pieces share, can then make pictures help.

Example: python scripts/experiments/learned_leak_check.py --weights mine.safetensors
"""

import argparse
import copy
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from cvxbench.solvers import learned

from cvxbench import Piece, Puzzle, Truth, generate_puzzles, score
from cvxbench.generate.cutting import mask_to_piece
from cvxbench.generate.legacy import LegacyWall
from cvxbench.geometry import Pose, compose
from cvxbench.pictures import choose_pictures, load_picture
from cvxbench.puzzle import Pixels

MOST_PIECES = 40  # in the suite `worn`
SEED = 1  # Training uses streams of its own, so any seed is unseen.


def cut(
    puzzle: Puzzle, walls: Sequence[LegacyWall], poses: Sequence[Pose], rng: np.random.Generator
) -> Puzzle:
    """The puzzle with each piece cut from its own wall, at its own pose."""
    pieces = [
        Piece(piece.vertices, mask_to_piece(wall.cut_out(piece.vertices, pose, rng), piece.vertices))
        for piece, wall, pose in zip(puzzle.pieces, walls, poses, strict=True)
    ]
    return replace(puzzle, pieces=pieces)


def variants(
    puzzle: Puzzle, truth: Truth, pictures: Sequence[Pixels], rng: np.random.Generator
) -> dict[str, Puzzle]:
    """A puzzle without pictures, cut from `pictures` in each way that the check compares."""
    count, (height, width) = len(puzzle.pieces), pictures[0].shape[:2]
    chosen = [pictures[number] for number in rng.permutation(len(pictures))[:count]]
    one_warp = [LegacyWall.disguised(picture, copy.deepcopy(rng)) for picture in chosen]
    own_warps = [LegacyWall.disguised(picture, rng) for picture in chosen]
    # The control turns each piece about the picture's centre, so that its place and angle say nothing either.
    turned = [
        compose(
            (rng.uniform(-math.pi, math.pi), width / 2, height / 2),
            compose((0, -width / 2, -height / 2), pose),
        )
        for pose in truth.poses
    ]
    return {
        "one picture": cut(puzzle, one_warp[:1] * count, truth.poses, rng),
        "no pictures": puzzle,
        "different pictures": cut(puzzle, one_warp, truth.poses, rng),
        "different pictures, places and warps": cut(puzzle, own_warps, turned, rng),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--weights", type=Path, help="by default, those that come with cvxbench")
    parser.add_argument("--count", type=int, default=100, help="puzzles")
    parser.add_argument("--size", type=int, default=512, help="pixels; the default is that of training")
    given = parser.parse_args()
    rng = np.random.default_rng(SEED)
    pictures = [
        load_picture(p, given.size)
        for p in choose_pictures("painted", MOST_PIECES, size=given.size, seed=SEED)
    ]
    scores: dict[str, list[float]] = {}
    for puzzle, truth in generate_puzzles(
        "worn", count=given.count, xi=0.02, images="none", size=given.size, seed=SEED
    ):
        for name, variant in variants(puzzle, truth, pictures, rng).items():
            f1 = score(variant, learned.solve(variant, weights=given.weights), truth).f1
            scores.setdefault(name, []).append(100 * f1)
    for name, values in scores.items():
        print(f"{name}: F1 {np.mean(values):.1f} ± {np.std(values) / math.sqrt(len(values)):.1f}")


if __name__ == "__main__":
    main()
