"""The area that two polygons share, by a sum that is safe when they are almost equal.

A library's overlay builds the common polygon, and must decide where edges cross. For two polygons that
differ only by rounding it sometimes decides wrongly, and returns nothing. The sum here makes no decision.
Give each edge the sign of its direction along x. The common area is then −½ Σ sign · sign · ∫|y₁ − y₂| dx,
over all pairs of an edge of each polygon, where the integral covers the x that both edges span.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import shapely
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints
from cvxbench.limits import MAX_VERTICES

Shapes = NDArray[np.object_]
Complexes = NDArray[np.complex128]


def as_shapes(outlines: Sequence[Floats]) -> Shapes:
    """Valid Shapely polygons. An outline that crosses itself counts for the ground that it encloses."""
    owners = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    shapes: Shapes = shapely.polygons(shapely.linearrings(np.concatenate(outlines), indices=owners))
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def simple_outline(shape: shapely.Geometry, tolerance: float) -> Floats:
    """The outline of a shape's largest part, with a positive area and within the limit on vertices.

    It is simplified by `tolerance`, or by more if the limit needs it.
    """
    parts = shapely.get_parts(shape)
    whole = shapely.orient_polygons(shapely.Polygon(parts[shapely.area(parts).argmax()].exterior))
    while len(points := shapely.get_coordinates(whole.simplify(tolerance))[:-1]) > MAX_VERTICES:
        tolerance = max(1.3 * tolerance, whole.length * 1e-5)
    return np.asarray(points)


def shared_areas(first: Shapes, second: Shapes) -> Floats:
    """The area that each shape of `first` shares with the one at the same place in `second`.

    >>> square = np.array([[0, 0], [2, 0], [2, 2], [0, 2]])
    >>> shared_areas(as_shapes([square]), as_shapes([square + 1])).tolist()
    [1.0]
    """
    return Edges.of(first).common_areas(Edges.of(second))


class Edges:
    """The edges of `count` shapes, each with its shape on its positive side. Points are complex numbers."""

    def __init__(self, starts: Complexes, ends: Complexes, owners: Ints, count: int) -> None:
        self._given, self.count = (starts, ends, owners), count
        # Complex numbers sort by their real part first, so one exact sort and search serve all the shapes.
        keys = owners + 1j * np.minimum(starts.real, ends.real)
        order = np.argsort(keys, kind="stable")
        order = order[starts.real[order] != ends.real[order]]  # A vertical edge spans no x.
        starts, ends, self.owners, self.lefts = starts[order], ends[order], owners[order], keys[order]
        self.rights = self.owners + 1j * np.maximum(starts.real, ends.real)
        self.run = ends.real - starts.real
        self.x, self.y, self.rise = starts.real.copy(), starts.imag.copy(), ends.imag - starts.imag

    @classmethod
    def of(cls, shapes: Shapes) -> "Edges":
        """Those of valid Shapely polygons."""
        parts, owners = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
        rings, part = shapely.get_rings(parts, return_index=True)
        coordinates, ring = shapely.get_coordinates(rings, return_index=True)
        points, same = coordinates @ [1, 1j], ring[1:] == ring[:-1]
        return cls(points[:-1][same], points[1:][same], owners[part[ring[1:][same]]], len(shapes))

    def moved(self, turns: Complexes, shifts: Complexes, wanted: NDArray[np.bool_]) -> "Edges":
        """The edges of the wanted shapes, each shape multiplied by its turn and then shifted."""
        starts, ends, owners = self._given
        rows = wanted[owners]
        starts, ends, owners = starts[rows], ends[rows], owners[rows]
        turn, shift = turns[owners], shifts[owners]
        return Edges(starts * turn + shift, ends * turn + shift, owners, self.count)

    def common_areas(self, other: "Edges") -> Floats:
        """For each shape, the area that it shares with the shape of the same number in `other`."""
        total = self._sum(other, "left") + other._sum(self, "right")
        return np.maximum(total / -4, 0)

    def _sum(self, other: "Edges", side: Literal["left", "right"]) -> Floats:
        """Twice the sum, over the pairs in which the other edge begins within ours. `side` settles ties."""
        i, j = _pairs(
            np.searchsorted(other.lefts, self.lefts, side), np.searchsorted(other.lefts, self.rights)
        )
        left, right = other.lefts.imag[j], np.minimum(self.rights.imag[i], other.rights.imag[j])
        run, other_run, rise, other_rise = self.run[i], other.run[j], self.rise[i], other.rise[j]
        near = (
            self.y[i]
            - other.y[j]
            + rise * ((left - self.x[i]) / run)
            - other_rise * ((left - other.x[j]) / other_run)
        )
        width = right - left
        far = near + rise * (width / run) - other_rise * (width / other_run)
        both = np.abs(near) + np.abs(far)
        crossing = np.minimum(near * far, 0) / np.maximum(both, 1e-300)
        terms = np.copysign(width, run * other_run) * (both + 2 * crossing)
        return np.bincount(self.owners[i], terms, self.count).astype(float)


def _pairs(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every (row, column) with starts[row] ≤ column < stops[row]."""
    counts = stops - starts
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + np.repeat(stops - np.cumsum(counts), counts)
