"""The scores of solvers.seams, how true its probabilities are, and what a person's verdicts add.

Example: python scripts/experiments/seams_results.py --images ~/unseen --datasets repair mud --rounds 3
"""

import argparse
import time
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from cvxbench.solvers import seams

import cvxbench
from cvxbench import Puzzle, Solution, Truth
from cvxbench.photos.verdict_files import list_rows
from cvxbench.scoring.joins import Arrangement, are_right
from cvxbench.verdicts import Verdict

SEED = 501  # Neither training nor tuning uses it.
CELLS = (
    ("fragments", 0.01),
    ("fragments", 0.03),
    ("fragments", 0.07),
    ("excavation", 0.03),
    ("excavation", 0.07),
)
BANDS = (0.2, 0.4), (0.5, 0.7), (0.8, 1.0)
SCORES = ("f1", "q_pos_anchor", "join_ap", "recall_at_5")


def with_a_person(puzzle: Puzzle, truth: Truth, first: Solution, rounds: int) -> Iterator[float]:
    """F1 after each round. In one, the person answers the list from its top, once for each piece."""
    true, solution = Arrangement(puzzle, truth.poses), first
    verdicts: list[Verdict] = []
    for _ in range(rounds):
        rows = [row for row in list_rows(puzzle, solution, verdicts) if row.verdict is None]
        asked = [(*row.join, 1.0) for row in rows[: len(puzzle.pieces)]]
        joined = set()
        for (p, q, angle, x, y, _), right in zip(asked, are_right(asked, true).tolist(), strict=True):
            if (p, q) not in joined:  # Nobody accepts two poses of one pair.
                verdicts.append(Verdict(p, q, angle, x, y, right))
            joined |= {(p, q)} if right else set()
        solution = seams.solve(puzzle, verdicts=verdicts)
        yield cvxbench.score(puzzle, solution, truth).f1


def measure(name: str, samples: Iterable[tuple[Puzzle, Truth]], rounds: int) -> list[tuple[float, bool]]:
    """Print one row. It gives each candidate's probability, and whether that candidate is right."""
    rows, listed = [], []
    for puzzle, truth in samples:
        start, solution = time.process_time(), seams.solve(puzzle)
        seconds, score = time.process_time() - start, cvxbench.score(puzzle, solution, truth)
        candidates = solution.candidates or []
        right = are_right(candidates, Arrangement(puzzle, truth.poses)).tolist()
        listed += zip((row[5] for row in candidates), right, strict=True)
        scores = [getattr(score, key) for key in SCORES]
        rows.append([*scores, *with_a_person(puzzle, truth, solution, rounds), seconds / 100])
    table = 100 * np.array(rows)
    errors = table.std(axis=0, ddof=1) / len(table) ** 0.5 if len(table) > 1 else np.zeros(table.shape[1])
    cells = [f"{mean:.1f} ± {error:.1f}" for mean, error in zip(table.mean(axis=0), errors, strict=True)]
    print(f"| {name} | {len(table)} | {' | '.join(cells)} |", flush=True)
    if len(table) < 10:
        print(f"| each F1 | | {', '.join(f'{f1:.0f}' for f1 in table[:, 0])} |")
    return listed


def print_calibration(name: str, listed: Sequence[tuple[float, bool]]) -> None:
    chances, right = np.array(listed).reshape(-1, 2).T
    for low, high in BANDS:
        if (inside := (chances >= low) & (chances <= high)).any():
            said, found = chances[inside].mean(), right[inside].mean()
            print(f"{name}: {inside.sum()} candidates have {said:.0%} on average, and {found:.0%} are right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", help="a folder of pictures that it was not trained on")
    parser.add_argument("--count", type=int, default=24, help="generated puzzles in a cell (default: 24)")
    parser.add_argument("--datasets", nargs="*", default=[], help="imported datasets of the workspace")
    parser.add_argument(
        "--rounds", type=int, default=0, help="of verdicts, on all but whole walls (default: 0)"
    )
    given = parser.parse_args()
    seams.warm_up()
    rounds = [f"F1 after {number + 1}" for number in range(given.rounds)]
    print(f"| mean ± standard error | puzzles | {' | '.join([*SCORES, *rounds, 's'])} |")
    generated = []
    for suite, xi in CELLS if given.images else ():
        samples = cvxbench.generate_puzzles(suite, images=given.images, xi=xi, count=given.count, seed=SEED)
        generated += measure(f"{suite} {xi:.0%}", samples, given.rounds * (suite == "excavation"))
    real = {name: measure(name, cvxbench.load_dataset(name), given.rounds) for name in given.datasets}
    for name, listed in ({"generated": generated} | real).items():
        print_calibration(name, listed)


if __name__ == "__main__":
    main()
