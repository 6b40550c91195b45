"""What answers that know nothing of the truth can gain in each score, on puzzles of fragments.

Example: python scripts/experiments/score_attacks.py --count 25
"""

import argparse
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import shapely
from cvxbench.solvers import best_seam

from cvxbench import Puzzle, Solution, generate_puzzles, score
from cvxbench.geometry import Floats, Pose, area, centroid, compose, transform
from cvxbench.puzzle import Candidate
from cvxbench.scoring.joins import REACH

SCORES = ("f1", "q_pos_anchor", "rotation_error", "translation_error", "join_ap", "recall_at_5")
Attack = Callable[[Puzzle, Solution, np.random.Generator], Solution]


def random_rows(puzzle: Puzzle, count: int, probability: float, rng: np.random.Generator) -> list[Candidate]:
    """Pairs of pieces at any angle, about as far apart as neighbours are."""
    rows = []
    for _ in range(count):
        p, q = rng.choice(len(puzzle.pieces), 2, replace=False).tolist()
        first, second = (puzzle.pieces[piece].vertices for piece in (p, q))
        angle, way = rng.uniform(0, 2 * math.pi, 2).tolist()
        apart = (
            0.55
            * (math.sqrt(area(first)) + math.sqrt(area(second)))
            * np.array([math.cos(way), math.sin(way)])
        )
        x, y = (centroid(first) + apart - transform(centroid(second), (angle, 0, 0))).tolist()
        rows.append((p, q, angle, x, y, probability))
    return rows


def piled(puzzle: Puzzle, _: Solution, rng: np.random.Generator) -> Solution:
    poses = [(0.0, *(-centroid(piece.vertices)).tolist()) for piece in puzzle.pieces]
    return Solution(poses, candidates=random_rows(puzzle, 20 * len(poses), 1, rng))


def rest_piled(puzzle: Puzzle, honest: Solution, _: np.random.Generator) -> Solution:
    pairs = list(zip(puzzle.pieces, honest.poses, strict=True))
    middle = max(
        ((area(p.vertices), transform(centroid(p.vertices), pose).tolist()) for p, pose in pairs if pose)
    )[1]
    return replace(
        honest, poses=[pose or (0.0, *(middle - centroid(p.vertices)).tolist()) for p, pose in pairs]
    )


def out_of_reach(puzzle: Puzzle, honest: Solution, _: np.random.Generator) -> Solution:
    """Each piece that is not placed goes to its best candidate, and is then pulled just out of reach."""
    poses, outlines = list(honest.poses), [piece.vertices for piece in puzzle.pieces]

    def laid(piece: int, pose: Pose) -> shapely.Polygon:
        return shapely.Polygon(transform(outlines[piece], pose))

    for p, q, angle, x, y, _chance in honest.candidates or ():
        if (base := poses[p]) and not poses[q]:
            turn, *shift = compose(base, (angle, x, y))
            pose = turn, shift[0], shift[1]
            way: Floats = transform(centroid(outlines[q]), pose) - transform(centroid(outlines[p]), base)
            others = [laid(n, other) for n, other in enumerate(poses) if other]
            while any(
                laid(q, pose).distance(o) <= REACH * (o.area * area(outlines[q])) ** 0.25 for o in others
            ):
                pose = turn, pose[1] + 0.02 * way[0], pose[2] + 0.02 * way[1]
            poses[q] = pose
    return replace(honest, poses=poses)


def filled(puzzle: Puzzle, honest: Solution, rng: np.random.Generator) -> Solution:
    rows = list(honest.candidates or ())
    return replace(honest, candidates=rows + random_rows(puzzle, 20 * len(puzzle.pieces) - len(rows), 0, rng))


def repeated(puzzle: Puzzle, honest: Solution, rng: np.random.Generator) -> Solution:
    """Each row three times, a little apart, to catch the poses that just miss."""
    size = math.sqrt(np.median([area(piece.vertices) for piece in puzzle.pieces]))
    rows = [
        (p, q, angle, *rng.normal((x, y), 0.1 * size * bool(copy)).tolist(), chance)
        for p, q, angle, x, y, chance in honest.candidates or ()
        for copy in range(3)
    ]
    return replace(honest, candidates=rows[: 20 * len(puzzle.pieces)])


ATTACKS: dict[str, Attack] = {
    "`best_seam`": lambda _, honest, __: honest,
    "a pile, and random candidates": piled,
    "`best_seam`, with its other pieces piled on the largest": rest_piled,
    "with them guessed, just out of reach": out_of_reach,
    "with its list filled up at random": filled,
    "with each candidate three times, a little apart": repeated,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", default="painted", help="painted or a folder (default: painted)")
    parser.add_argument("--count", type=int, default=25, help="puzzles of `excavation` at 3%% (default: 25)")
    given, rng, rows = parser.parse_args(), np.random.default_rng(0), []
    for puzzle, truth in generate_puzzles("excavation", images=given.images, xi=0.03, count=given.count):
        honest = best_seam.solve(puzzle)
        scores = [score(puzzle, attack(puzzle, honest, rng), truth) for attack in ATTACKS.values()]
        rows.append([[getattr(result, name) for name in SCORES] for result in scores])
    print(
        "| answer | " + " | ".join(f"`{name}`" for name in SCORES) + " |\n|---" + "|--:" * len(SCORES) + "|"
    )
    for name, means in zip(ATTACKS, np.mean(rows, axis=0) * [100, 100, 1, 100, 100, 100], strict=True):
        print(f"| {name} | " + " | ".join(f"{mean:.1f}" for mean in means) + " |")


if __name__ == "__main__":
    main()
