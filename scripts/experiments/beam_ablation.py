"""Take one part at a time out of `solvers.beam`, and print the table of docs/results.md.

    python scripts/experiments/beam_ablation.py FOLDER_OF_PICTURES

The puzzles come from a seed that no suite uses, and on which nothing was tuned.
"""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import numpy as np
from cvxbench.solvers import beam
from cvxbench.solvers.beam import colour, restarts, shapes

from cvxbench import generate_puzzles, score
from cvxbench.toolkit import fit_poses

SEED, EFFORT = 202, 0.04
SETTINGS = [
    ("frontier", 0.03, 60, 12),
    ("shapes", 0.02, 22, 48),
    ("cc", 0.01, 28, 12),
    ("ruins", 0.01, 28, 12),
]
"""A suite, ξ, the pieces of a puzzle, and the number of puzzles."""


def variants() -> Iterator[tuple[str, AbstractContextManager[object]]]:
    find, solve = beam.find_mates, beam.solve
    yield "everything", nullcontext()
    yield "no pictures", patch.object(beam, "colour_evidence", lambda *_: lambda a, b: 0)
    yield "no model of fading", patch.object(colour, "FADING_MARGIN", np.inf)
    yield (
        "family unknown",
        patch.object(beam, "solve", lambda p, **options: solve(replace(p, family=""), **options)),
    )
    yield "no learned shapes", patch.object(shapes, "MAX_MEAN_LENGTH", 0)
    yield "no prospects", patch.object(restarts, "MAX_TABULATED_EDGES", 0)
    yield (
        "no beliefs in the search",
        patch.multiple(restarts, MAX_TABULATED_EDGES=0, guide_by_support=lambda plain, *_: plain),
    )
    yield (
        "matings of the assembly, even in doubt",
        patch.object(beam, "find_mates", lambda *a: (find(*a)[0], None)),
    )
    yield "beliefs alone, no search", patch.object(beam, "MAX_SEARCHED_PIECES", 0)
    yield "no repair", patch.object(restarts, "_repair", lambda _, guided, assembly, *__: assembly)
    yield "one narrow search (`effort=0`)", patch.object(beam, "BASE_WORK", 0)
    yield "poses by Eq. 5", patch.object(beam, "fit_poses", partial(fit_poses, erosion_aware=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("images", help="a folder of pictures, or 'painted'")
    images = parser.parse_args().images
    table: dict[str, list[str]] = {}
    for suite, xi, pieces, count in SETTINGS:
        source = "none" if suite == "shapes" else images
        puzzles = list(generate_puzzles(suite, images=source, count=count, pieces=pieces, xi=xi, seed=SEED))
        for name, change in variants():
            with change:
                scores = [
                    score(puzzle, beam.solve(puzzle, effort=EFFORT), truth) for puzzle, truth in puzzles
                ]
            f1, q_pos = 100 * np.mean([(result.f1, result.q_pos) for result in scores], axis=0)
            table.setdefault(name, []).append(f"{f1:.1f} / {q_pos:.1f}")
    print("| F1 / Q_pos |", " | ".join(f"`{suite}`, {100 * xi:g}%" for suite, xi, *_ in SETTINGS), "|")
    print("|---|" + "--:|" * len(SETTINGS))
    for name, cells in table.items():
        print(f"| {name} |", " | ".join(cells), "|")
