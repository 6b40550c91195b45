"""The suites: named recipes. This module loads no library, so that the command's help can use it."""

from typing import Any


class Suite:
    """What a suite asks of a solver, and the settings of its `Recipe`."""

    def __init__(self, description: str, **settings: Any) -> None:
        self.description, self.settings = description, settings


# Each suite has a seed of its own, so that an easy suite does not give away a hard one's partitions.
SUITES = {
    "paper": Suite("The paper's setting: convex partitions, lightly eroded.", seed=1),
    "cc": Suite(
        "Crossing cuts: straight lines right through the picture.",
        family="cc", cuts=(4, 10), xi=(0.0, 0.001, 0.0025, 0.01), seed=2,
    ),
    "worn": Suite("Heavy erosion, where edge lengths say little.", xi=(0.01, 0.02, 0.04), seed=3),
    "shapes": Suite("Geometry alone, with no pictures.", images="none", xi=(0.005, 0.01, 0.02), seed=4),
    "voronoi": Suite(
        "Voronoi cells, as learned solvers are given.", family="voronoi", xi=(0.0025, 0.01, 0.02), seed=5
    ),
    "large": Suite(
        "Scale: hundreds of pieces and more.",
        count=8, sizes=(100, 200, 500, 1000), xi=(0.001, 0.0025, 0.005), size=3840, seed=6,
    ),
    "ruins": Suite(
        "Some pieces are lost, and each of the rest has faded differently.",
        pieces=(20, 80), xi=(0.0025, 0.01), lost=(0.1, 0.3), fading=0.4, seed=7,
    ),
    "fragments": Suite(
        "A whole wall, broken along irregular cracks.",
        family="fragments", pieces=(10, 40), xi=(0.01, 0.03, 0.07), seed=8,
    ),
    "excavation": Suite(
        "A patch of a wall, with lost, foreign and faded fragments.",
        family="fragments", pieces=(5, 30), xi=(0.03, 0.07), lost=(0.1, 0.3), foreign=(0, 0.2), patch=True,
        fading=0.3, seed=9,
    ),
    "frontier": Suite("Many pieces and heavy erosion together.", pieces=(40, 100), xi=(0.03, 0.04), seed=10),
    "huge": Suite("Thousands of pieces.", count=2, sizes=(3000, 10_000), xi=(0.0003,), size=8000, seed=11),
}  # fmt: skip
