"""Switch off one part of solvers.seams at a time, and print a table of F1 / Q_pos.

Example: python scripts/experiments/seams_ablation.py fragments mud --root my-workspace --count 8
"""

import argparse
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from cvxbench.solvers import seams
from cvxbench.solvers.seams import model

import cvxbench
from cvxbench.toolkit.seams import FEATURES


def without(*words: str) -> AbstractContextManager[object]:
    """The features whose names hold one of the words count for nothing. The others are not fitted again."""
    kept, estimate = [not any(word in name for word in words) for name in FEATURES], seams.estimate_model
    return patch.object(
        seams,
        "estimate_model",
        lambda *given: replace(found := estimate(*given), weights=found.weights * kept),
    )


def variants() -> Iterator[tuple[str, AbstractContextManager[object], float]]:
    yield "everything", nullcontext(), 1
    yield "no pictures", patch.object(seams, "read_paint", lambda *_: None), 1
    yield "no outline that continues", without("continues"), 1
    yield "no lines", without("lines"), 1
    yield (
        "a fixed gap of 0.8%",
        patch.object(seams, "estimate_model", lambda *_: model.model_for(0.008, model.EVEN)),
        1,
    )
    yield "no repairs (`effort=0`)", nullcontext(), 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("datasets", nargs="+", help="names of datasets; the middle level of each is used")
    parser.add_argument("--root", default=".", help="the workspace")
    parser.add_argument("--count", type=int, default=25, help="puzzles of each, spread evenly (default: 25)")
    given, columns = parser.parse_args(), []
    for dataset in (cvxbench.load_dataset(name, given.root) for name in given.datasets):
        level = dataset.manifest.levels[len(dataset.manifest.levels) // 2]
        ids = [info.id for info in dataset.manifest.puzzles if info.level == level]
        chosen = np.unique(np.linspace(0, len(ids) - 1, given.count).round().astype(int))
        columns.append([(dataset.puzzle(ids[n]), dataset.truth(ids[n])) for n in chosen])
    print("| F1 / Q_pos | " + " | ".join(given.datasets) + " |\n|---" + "|--:" * len(columns) + "|")
    for name, change, effort in variants():
        with change:
            scores = [
                [cvxbench.score(p, seams.solve(p, effort=effort), t) for p, t in some] for some in columns
            ]
        means = [100 * np.mean([(score.f1, score.q_pos) for score in some], axis=0) for some in scores]
        print(
            f"| {name} | " + " | ".join(f"{f1:.0f} / {q_pos:.0f}" for f1, q_pos in means) + " |", flush=True
        )


if __name__ == "__main__":
    main()
