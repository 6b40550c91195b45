"""Crossing cuts (Harel, Shahar and Ben-Shahar, 2024): straight cuts right across a convex outline."""

import math

import numpy as np

from cvxbench.generate.partition import Partition, split_outline
from cvxbench.geometry import Floats, contains, convex_hull, cross

OUTLINE_POINTS = (15, 39)  # as in the authors' generator
CLEARANCE = 1e-6  # of the picture's diagonal: three lines never meet in one point, not even by rounding
PATIENCE = 100  # cuts that overshoot a piece count before two are taken back


def crossing_cuts(width: float, height: float, cuts: int, rng: np.random.Generator) -> Partition:
    """The partition made by `cuts` random cuts."""
    table = _CuttingTable(width, height, rng)
    while len(table.cuts) < cuts:
        table.cut()
    return table.partition()


def crossing_cuts_into(width: float, height: float, pieces: int, rng: np.random.Generator) -> Partition:
    """A partition by random cuts that has exactly `pieces` faces."""
    table = _CuttingTable(width, height, rng)
    overshoots = 0
    while table.pieces != pieces:
        table.cut()
        if table.pieces > pieces:
            overshoots += 1
            table.take_back(1 if overshoots % PATIENCE else 3)
    return table.partition()


class _CuttingTable:
    """An outline, the cuts so far, and the junctions that each of them added."""

    def __init__(self, width: float, height: float, rng: np.random.Generator) -> None:
        self.rng, self.size, self.diagonal = rng, np.array([width, height]), math.hypot(width, height)
        self.outline = convex_hull(rng.random((rng.integers(*OUTLINE_POINTS, endpoint=True), 2)) * self.size)
        self.cuts: list[Floats] = []
        self.junctions: list[Floats] = []

    @property
    def pieces(self) -> int:
        """Each cut adds a piece, and one more for every cut that it crosses."""
        return 1 + sum(1 + len(junctions) for junctions in self.junctions)

    def cut(self) -> None:
        """Cut along the line through two random points inside the outline."""
        known = np.concatenate([self.outline, *self.junctions])
        while True:
            a, b = self._inner_point(), self._inner_point()
            along = (b - a) / math.dist(a, b)
            if np.abs(cross(along, known - a)).min() > CLEARANCE * self.diagonal:
                break
        starts, ends = np.reshape(self.cuts, (-1, 2, 2)).transpose(1, 0, 2)
        crossings = a + along * (cross(starts - a, ends - starts) / cross(along, ends - starts))[:, None]
        self.junctions.append(crossings[contains(self.outline, crossings)])
        self.cuts.append(np.array([a - along * self.diagonal, a + along * self.diagonal]))

    def take_back(self, count: int) -> None:
        del self.cuts[-count:], self.junctions[-count:]

    def partition(self) -> Partition:
        return split_outline(self.outline, np.reshape(self.cuts, (-1, 2, 2)))

    def _inner_point(self) -> Floats:
        while True:
            point: Floats = self.rng.random(2) * self.size
            if contains(self.outline, point[None])[0]:
                return point
