"""The area that two polygons share, by a sum that is safe when they are almost equal.

A library's overlay builds the common polygon, and must decide where edges cross. For two polygons that
differ only by rounding it sometimes decides wrongly, and returns nothing. The sum here makes no decision.
Give each edge the sign of its direction along x. The common area is then −½ Σ sign · sign · ∫|y₁ − y₂| dx,
over all pairs of an edge of each polygon, where the integral covers the x that both edges span.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Ints

Shapes = NDArray[np.object_]


def as_shapes(outlines: Sequence[Floats]) -> Shapes:
    """Valid Shapely polygons. An outline that crosses itself counts for the ground that it encloses."""
    owners = np.repeat(np.arange(len(outlines)), [len(outline) for outline in outlines])
    shapes: Shapes = shapely.polygons(shapely.linearrings(np.concatenate(outlines), indices=owners))
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    return shapes


def edges_of(shapes: Shapes) -> tuple[Floats, Ints]:
    """All edges (n, 2, 2), each with the shape on its positive side, and the number of each one's shape."""
    parts, owners = shapely.get_parts(shapely.orient_polygons(shapes), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    same = ring[1:] == ring[:-1]
    return np.stack([points[:-1], points[1:]], axis=1)[same], owners[part[ring[1:][same]]]


def common_areas(first: Floats, owners: Ints, second: Floats, other_owners: Ints, count: int) -> Floats:
    """For each of `count` pairs of shapes, given as by `edges_of`, the area that the two share.

    >>> edges, owners = edges_of(as_shapes([np.array([[0, 0], [2, 0], [2, 2], [0, 2]])]))
    >>> common_areas(edges, owners, edges + [1, 1], owners, 1).tolist()
    [1.0]
    """
    a, b = _Spans(first, owners), _Spans(second, other_owners)
    # Complex numbers sort by their real part first, so one exact search serves all the shapes.
    i, j = _pairs(np.searchsorted(b.starts, a.starts, "left"), np.searchsorted(b.starts, a.ends, "left"))
    m, k = _pairs(np.searchsorted(a.starts, b.starts, "right"), np.searchsorted(a.starts, b.ends, "left"))
    i, j = np.concatenate([i, k]), np.concatenate([j, m])
    left, right = np.maximum(a.left[i], b.left[j]), np.minimum(a.right[i], b.right[j])
    near, far = (a.height(i, x) - b.height(j, x) for x in (left, right))
    total = np.abs(near) + np.abs(far)
    crossing = np.minimum(near * far, 0) / np.where(total > 0, total, 1)
    terms = a.sign[i] * b.sign[j] * (right - left) * (total + 2 * crossing)
    return np.maximum(np.bincount(a.owners[i], terms, count) / -4, 0)


def shared_areas(first: Shapes, second: Shapes) -> Floats:
    """The area that each shape of `first` shares with the one at the same place in `second`."""
    return common_areas(*edges_of(first), *edges_of(second), len(first))


class _Spans:
    """The edges that are not vertical, from left to right, sorted by shape and then by their left end."""

    def __init__(self, edges: Floats, owners: Ints) -> None:
        lows = np.minimum(edges[:, 0, 0], edges[:, 1, 0])
        order = np.lexsort([lows, owners])
        order = order[edges[order, 0, 0] != edges[order, 1, 0]]
        (x, y), (next_x, next_y) = edges[order].transpose(1, 2, 0)
        self.owners, self.left, self.right = owners[order], lows[order], np.maximum(x, next_x)
        self.starts, self.ends = self.owners + 1j * self.left, self.owners + 1j * self.right
        self.sign = np.sign(next_x - x)
        self._x, self._y, self._run, self._rise = x, y, next_x - x, next_y - y

    def height(self, rows: Ints, x: Floats) -> Floats:
        return np.asarray(self._y[rows] + self._rise[rows] * ((x - self._x[rows]) / self._run[rows]))


def _pairs(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every (row, column) with starts[row] ≤ column < stops[row]."""
    counts = stops - starts
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) + np.repeat(stops - np.cumsum(counts), counts)
