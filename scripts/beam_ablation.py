"""Take one part at a time out of `solvers.beam`, and print the table of docs/beam.md.

    python scripts/beam_ablation.py FOLDER_OF_PICTURES

The puzzles come from a seed that no suite uses, and on which nothing was tuned.
"""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
from cvxbench.solvers import beam
from cvxbench.solvers.beam import colour, edges, model, prices, restarts

from cvxbench import generate_puzzles, score
from cvxbench.toolkit import fit_poses

SEED, COUNT, PIECES, EFFORT = 202, 12, 28, 0.02
SETTINGS = [("worn", 0.04), ("cc", 0.01), ("ruins", 0.0025)]


def free_edges(*arguments: Any) -> tuple[Any, Any, Any]:
    """`price_edges`, with the prices taken out again."""
    priced, mates, log_odds = prices.price_edges(*arguments)
    rows = priced.rows
    log_odds += rows["price"][:, None] + rows["price"][mates]
    rows["price"] = 0
    return priced, mates, log_odds


def variants() -> Iterator[tuple[str, AbstractContextManager[object]]]:
    find = beam.find_mates
    yield "everything", nullcontext()
    yield "no pictures", patch.object(beam, "colour_evidence", lambda *_: lambda a, b: 0)
    yield "no model of fading", patch.object(colour, "FADING_MARGIN", np.inf)
    yield (
        "family unknown",
        patch.object(beam, "find_mates", lambda p, *rest: find(replace(p, family=""), *rest)),
    )
    yield "erosion not undone in the search", patch.object(edges, "undo_erosion", lambda polygon, _: polygon)
    yield "no prices", patch.object(model, "price_edges", free_edges)
    yield "no beliefs", patch.object(beam, "guided_model", lambda plain, *_: plain)
    yield "beliefs alone, no search", patch.object(beam, "MAX_SEARCHED_PIECES", 0)
    yield "no repair", patch.object(restarts, "_repair", lambda _, guided, assembly, *__: assembly)
    yield "one narrow search (`effort=0`)", patch.object(beam, "BASE_WORK", 0)
    yield "poses by Eq. 5", patch.object(beam, "fit_poses", partial(fit_poses, erosion_aware=False))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("images", help="a folder of pictures, or 'painted'")
    images = parser.parse_args().images
    table: dict[str, list[str]] = {}
    for suite, xi in SETTINGS:
        puzzles = list(generate_puzzles(suite, images=images, count=COUNT, pieces=PIECES, xi=xi, seed=SEED))
        for name, change in variants():
            with change:
                scores = [
                    score(puzzle, beam.solve(puzzle, effort=EFFORT), truth) for puzzle, truth in puzzles
                ]
            f1, q_pos = 100 * np.mean([(result.f1, result.q_pos) for result in scores], axis=0)
            table.setdefault(name, []).append(f"{f1:.1f} / {q_pos:.1f}")
    print("| F1 / Q_pos |", " | ".join(f"`{suite}`, {100 * xi:g}%" for suite, xi in SETTINGS), "|")
    print("|---|" + "--:|" * len(SETTINGS))
    for name, cells in table.items():
        print(f"| {name} |", " | ".join(cells), "|")
