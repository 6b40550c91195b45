"""The tracks and the families of puzzles. Every list of them, in help texts and pages too, comes from here.

This module loads no library, so that the command's help can use it.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any


@dataclass(frozen=True)
class Track:
    """A kind of pieces. The scores of one track cannot be compared with those of another."""

    name: str
    puzzle_noun: str
    has_matings: bool
    """If it has none, a solution is its poses, and F1 counts the joins that they make."""
    f1_remark: str
    """What a table must say about its F1."""
    xi_title: str
    """What ξ measures."""
    first_solver: str
    """The bundled solver that messages suggest."""
    export_format: str
    answer_suffixes: tuple[str, ...]


POLYGONS = Track(
    name="polygons",
    puzzle_noun="polygonal jigsaw puzzle",
    has_matings=True,
    f1_remark="",
    xi_title="Erosion",
    first_solver="solvers.greedy",
    export_format="csv",
    answer_suffixes=(".json",),
)
FRAGMENTS = Track(
    name="fragments",
    puzzle_noun="fragment puzzle",
    has_matings=False,
    f1_remark="; F1 counts joins",
    xi_title="Gap",
    first_solver="solvers.seams",
    export_format="repair",
    answer_suffixes=(".json", ".csv", ".txt"),
)
TRACKS = {track.name: track for track in (POLYGONS, FRAGMENTS)}


@dataclass(frozen=True)
class Family:
    """A way to cut a picture into pieces."""

    track: Track
    title: str
    partition: Callable[..., Any] | None = None
    """For polygons: the function (width, height, pieces, rng) that draws a `Partition`."""

    @property
    def can_be_generated(self) -> bool:
        """False for a family that is only imported."""
        return self.partition is not None or self.track is FRAGMENTS


def imported_later(name: str) -> Callable[..., Any]:
    """The function `module:name` of `cvxbench.generate`, whose libraries load only when it is called."""
    return partial(_call, f"cvxbench.generate.{name}")


def _call(name: str, *arguments: object) -> Any:
    return pkgutil.resolve_name(name)(*arguments)


FAMILIES = {
    "convex": Family(POLYGONS, "Convex partitions", imported_later("convex:convex_partition")),
    "cc": Family(POLYGONS, "Crossing cuts", imported_later("crossing_cuts:crossing_cuts_into")),
    "voronoi": Family(POLYGONS, "Voronoi cells", imported_later("voronoi:voronoi_partition")),
    "fragments": Family(FRAGMENTS, "Fragments"),
    "unknown": Family(POLYGONS, "Polygons"),
}


def track_of(family: str) -> Track:
    """The track of a puzzle's family. A name of the user's own stands for polygons."""
    return FAMILIES[family].track if family in FAMILIES else POLYGONS


def families_of(track: Track) -> list[str]:
    """The names of a track's families."""
    return [name for name, family in FAMILIES.items() if family.track is track]


def generated_families() -> list[str]:
    """The names of the families that a recipe may have."""
    return [name for name, family in FAMILIES.items() if family.can_be_generated]
