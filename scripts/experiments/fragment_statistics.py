"""Measure the shapes and the seams of fragment datasets, to compare generated ones with real ones.

Example: python scripts/experiments/fragment_statistics.py repair fragments-painted --root my-workspace
"""

import argparse
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

import cvxbench
from cvxbench import Puzzle, Solution
from cvxbench.geometry import Floats
from cvxbench.scoring.joins import REACH, Arrangement, facing_stretch, seams

SHORTEST_SEAM = 0.25  # of the size: shorter contacts are corners that meet
FORMS = {
    "solidity: area over that of the hull": "{:.2f}",
    "corners, simplified at 2% of the perimeter": "{:.0f}",
    "gap along a seam, over size": "{:.1%}",
    "a seam's distance from its line, over its chord": "{:.1%}",
    "correlation of a seam's two sides": "{:.2f}",
    "seam length over size": "{:.2f}",
    "largest over smallest area in a puzzle": "{:.1f}",
}
SOLIDITY, CORNERS, GAP, STRAIGHTNESS, CORRELATION, LENGTH, SPREAD = FORMS


def measure(samples: Iterable[tuple[Puzzle, Solution]]) -> dict[str, Floats]:
    """The three quartiles of each measure, over all pieces or seams."""
    values = defaultdict(list)
    for puzzle, truth in samples:
        arrangement = Arrangement(puzzle, truth.poses)
        outlines = arrangement.outlines()
        for shape in arrangement.shapes()[arrangement.placed]:
            values[SOLIDITY].append(shape.area / shape.convex_hull.area)
            values[CORNERS].append(len(shape.simplify(0.02 * shape.length).exterior.coords) - 1)
        values[SPREAD].append(arrangement.areas.max() / arrangement.areas.min())
        for p, q, side, gaps in seams(arrangement):
            size = (arrangement.areas[p] * arrangement.areas[q]) ** 0.25
            opposite = facing_stretch(outlines[q], outlines[p], REACH * size)
            for name, value in seam_measures(side, opposite, gaps, size):
                values[name].append(value)
    return {name: np.percentile(values[name], [25, 50, 75]) for name in FORMS}


def seam_measures(side: Floats, other_side: Floats, gaps: Floats, size: float) -> Iterator[tuple[str, float]]:
    sides = [side, other_side]
    if min(map(len, sides)) < 5 or (chord := math.dist(*sides[0][[0, -1]])) < SHORTEST_SEAM * size:
        return
    yield LENGTH, chord / size
    yield GAP, np.median(gaps) / size
    axes = np.linalg.svd(sides[0] - sides[0].mean(axis=0), full_matrices=False)[2]
    (x, y), (other_x, other_y) = (((side - sides[0].mean(axis=0)) @ axes.T).T for side in sides)
    yield STRAIGHTNESS, y.std() / chord
    opposite = np.interp(x, np.sort(other_x), other_y[other_x.argsort()])
    if np.ptp(opposite) > 0:
        yield CORRELATION, np.corrcoef(y, opposite - np.polyval(np.polyfit(x, opposite, 1), x))[0, 1]


def table(columns: dict[str, dict[str, Floats]]) -> str:
    lines = ["| median (quartiles) | " + " | ".join(columns) + " |", "|---" * (len(columns) + 1) + "|"]
    for name, form in FORMS.items():
        cells = [f"{form} ({form} to {form})".format(*column[name][[1, 0, 2]]) for column in columns.values()]
        lines.append(f"| {name} | " + " | ".join(cells) + " |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("datasets", nargs="+", help="names of datasets; the last level of each is measured")
    parser.add_argument("--root", default=".", help="the workspace")
    given, columns = parser.parse_args(), {}
    for name in given.datasets:
        dataset = cvxbench.load_dataset(name, given.root)
        ids = [info.id for info in dataset.manifest.puzzles if info.level == dataset.manifest.levels[-1]]
        columns[name] = measure((dataset.puzzle(id, images=False), dataset.truth(id)) for id in ids)
    print(table(columns))


if __name__ == "__main__":
    main()
