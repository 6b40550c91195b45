"""Whether a foreign piece can be told by its shape, or by what the generator does to its pixels.

Each figure is an AUC, for which chance is 0.5. With --images, give a folder that holds copies of one picture
(with other bytes), so that only the generator can make a difference.

Example: python scripts/experiments/foreign_probes.py --xi 3% --count 200
"""

import argparse
import math
from collections.abc import Iterable
from typing import NamedTuple

import cv2
import numpy as np
import shapely
from scipy import ndimage, stats

from cvxbench import Piece, Puzzle, Truth, generate_puzzles
from cvxbench.geometry import resample

ROUGHNESS = "roughness"


class Chances(NamedTuple):
    """How often a foreign piece exceeds one of the bag's own in a measure."""

    larger: float
    unusual: float
    """The same for the distance from the bag's median."""
    foreign: int
    """How many pieces that rests on."""


def shape_measures(piece: Piece) -> dict[str, float]:
    shape, ring = shapely.Polygon(piece.vertices), resample(piece.vertices, 256)

    def bends(span: float) -> float:
        """The log of the median distance from the outline to a smoothed one."""
        smooth = ndimage.gaussian_filter1d(ring, span, axis=0, mode="wrap")
        return math.log(np.median(np.hypot(*(ring - smooth).T)) / math.sqrt(shape.area) + 1e-9)

    return {
        ROUGHNESS: bends(2),
        "coarse roughness": bends(6),
        "perimeter over the hull's": math.log(shape.length / shape.convex_hull.length),
        "solidity": shape.area / shape.convex_hull.area,
        "compactness": shape.area / shape.length**2,
        "area": math.log(shape.area),
        "vertices": len(piece.vertices),
    }


def pixel_measures(piece: Piece) -> dict[str, float]:
    if piece.image is None:
        return {}
    inside = cv2.erode(np.pad(piece.image[..., 3], 1), np.ones((5, 5), np.uint8))[1:-1, 1:-1] > 0
    colours = piece.image[..., :3].astype(np.float32)
    grey, redness = colours.mean(axis=2), colours[..., 0] - colours[..., 2]
    return {
        "brightness": grey[inside].mean(),
        "contrast": grey[inside].std(),
        "saturation": np.ptp(colours[inside], axis=1).mean(),
        "grain": np.abs(cv2.Laplacian(grey, -1)[inside]).mean(),
        "colour grain": np.abs(cv2.Laplacian(redness, -1)[inside]).mean(),
    }


def chances(samples: Iterable[tuple[Puzzle, Truth]]) -> dict[str, Chances]:
    """For each measure, the mean over foreign pieces of the share of their bag's own that they exceed."""
    shares = []
    for puzzle, truth in samples:
        rows = [shape_measures(piece) | pixel_measures(piece) for piece in puzzle.pieces]
        values = np.array([list(row.values()) for row in rows])
        both = np.stack([values, np.abs(values - np.median(values, axis=0))], axis=2)
        own = np.array([pose is not None for pose in truth.poses])
        shares += [(1 + np.sign(piece - both[own]).mean(axis=0)) / 2 for piece in both[~own]]
    means = np.mean(shares, axis=0).tolist()
    return {name: Chances(*pair, len(shares)) for name, pair in zip(rows[0], means, strict=True)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", default="none", help="none, painted or a folder (default: none)")
    parser.add_argument("--xi", default="3%", help="the level (default: 3%%)")
    parser.add_argument("--count", type=int, default=200, help="puzzles of `excavation` (default: 200)")
    parser.add_argument("--generators", type=int, nargs="+", default=[2, 3], help="(default: 2 3)")
    given = parser.parse_args()
    for generator in given.generators:
        settings = {"images": given.images, "xi": given.xi, "count": given.count, "generator": generator}
        found = chances(generate_puzzles("excavation", **settings))
        count = found[ROUGHNESS].foreign
        error = stats.uniform.std() / math.sqrt(count)
        print(f"\nGenerator {generator}: {count} foreign pieces, a standard error of about {error:.2f}\n")
        print("| AUC | by its value | by its distance from the bag's median |\n|---|--:|--:|")
        for name, (larger, unusual, _) in found.items():
            print(f"| {name} | {larger:.2f} | {unusual:.2f} |")


if __name__ == "__main__":
    main()
