"""The loops that making fragments spends its time in, compiled. Importing numba is slow, so import this late.

`legacy.plain_parts` is the plain version of those for cracks, and gives the same parts up to rounding.
"""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats
from cvxbench.system.compiling import cached_compiler

_compiled = cached_compiler([Path(__file__)], nogil=True)
_WIDTHS = 12  # directions in which a part is measured; they give its hull's perimeter to 1%


@_compiled
def _bent(bends: Floats, persistence: float) -> Floats:
    """The sideways offsets of a line whose middle is moved by the first bend, and so on for each half."""
    offsets, span, used, scale = np.zeros(len(bends) + 2), len(bends) + 1, 0, 1.0
    while span > 1:
        for left in range(0, len(bends), span):
            offsets[left + span // 2] = (offsets[left] + offsets[left + span]) / 2 + scale * bends[used]
            used += 1
        span, scale = span // 2, scale * persistence
    return offsets


@_compiled
def _first_crossing(
    face: Floats, start: Floats, cos: float, sin: float, spacing: float, offsets: Floats
) -> tuple[int, float]:
    """How many of a crack's points lie before the outline, and where it is met: an edge plus a fraction.

    In its own frame a crack is the graph of a function, so an edge can only meet the steps beside it.
    """
    soonest, place = math.inf, 0.0
    for edge in range(len(face)):
        after = (edge + 1) % len(face)
        x, y = face[edge, 0] - start[0], face[edge, 1] - start[1]
        run, rise = face[after, 0] - face[edge, 0], face[after, 1] - face[edge, 1]
        x, y = (x * cos + y * sin) / spacing, y * cos - x * sin
        run, rise = (run * cos + rise * sin) / spacing, rise * cos - run * sin
        for step in range(max(0, int(min(x, x + run))), min(len(offsets) - 1, int(max(x, x + run)) + 1)):
            slope = offsets[step + 1] - offsets[step]
            if rise != slope * run:
                across = (offsets[step] + slope * (x - step) - y) / (rise - slope * run)
                along = x + across * run
                if 0 <= across < 1 and step <= along <= step + 1 and along < soonest:
                    soonest, place = along, edge + across
    return (int(soonest) + 1 if soonest < math.inf else 0), place


@_compiled
def arm(
    face: Floats, start: Floats, heading: float, length: float, bends: Floats, persistence: float
) -> tuple[float, Floats]:
    """Where a crack from `start` first meets the outline, and its points up to there."""
    offsets, cos, sin = _bent(bends, persistence), math.cos(heading), math.sin(heading)
    spacing = length / (len(offsets) - 1)
    count, place = _first_crossing(face, start, cos, sin, spacing, offsets)
    points, edge = np.empty((count + 1, 2)), int(place) % len(face)
    for n in range(count):
        points[n, 0] = start[0] + n * spacing * cos - offsets[n] * sin
        points[n, 1] = start[1] + n * spacing * sin + offsets[n] * cos
    for axis in range(2):
        corner = face[edge, axis]
        points[count, axis] = corner + place % 1 * (face[(edge + 1) % len(face), axis] - corner)
    return place, points


@_compiled
def part_between(face: Floats, begin: float, out: Floats, end: float, back: Floats) -> Floats:
    """The outline that runs out along one arm, round the face, and back along another."""
    corners = int(end) - int(begin) + (len(face) if end <= begin else 0)
    part = np.empty((len(out) + corners + len(back) - 1, 2))
    for axis in range(2):
        for n in range(len(out)):
            part[n, axis] = out[n, axis]
        for n in range(corners):
            part[len(out) + n, axis] = face[(int(begin) + 1 + n) % len(face), axis]
        for n in range(1, len(back)):
            part[len(part) - n, axis] = back[n, axis]
    return part


@_compiled
def is_sliver(part: Floats, least_area: float, least_stoutness: float) -> bool:
    """Whether a part is surely too small or too thin.

    By Cauchy's formula a hull's perimeter is π times its mean width. The factor here never makes it too long.
    """
    area = 0.0
    for n in range(len(part)):
        area += (part[n - 1, 0] * part[n, 1] - part[n - 1, 1] * part[n, 0]) / 2
    if area < least_area:
        return True
    perimeter = 0.0
    for direction in range(_WIDTHS):
        cos, sin = math.cos(math.pi * direction / _WIDTHS), math.sin(math.pi * direction / _WIDTHS)
        low, high = math.inf, -math.inf
        for n in range(len(part)):
            along = part[n, 0] * cos + part[n, 1] * sin
            low, high = min(low, along), max(high, along)
        perimeter += (high - low) * 2 * math.sin(math.pi / 2 / _WIDTHS)
    return 4 * math.pi * area < least_stoutness * perimeter**2


@_compiled
def clear_of(ring: Floats, points: Floats, distances: Floats) -> NDArray[np.bool_]:
    """Which points lie further than their own distance from a closed line."""
    clear, longest = np.empty(len(points), np.bool_), 0.0
    for n in range(len(ring)):
        longest = max(longest, math.hypot(ring[n, 0] - ring[n - 1, 0], ring[n, 1] - ring[n - 1, 1]))
    for point in range(len(points)):
        clear[point], n = True, 0
        while clear[point] and n < len(ring):
            x, y = points[point, 0] - ring[n - 1, 0], points[point, 1] - ring[n - 1, 1]
            run, rise = ring[n, 0] - ring[n - 1, 0], ring[n, 1] - ring[n - 1, 1]
            too_far = int((math.sqrt(x * x + y * y) - distances[point]) / longest)  # edges, from this one on
            if too_far < 1:
                along = min(max((x * run + y * rise) / max(run * run + rise * rise, 1e-300), 0.0), 1.0)
                clear[point] = math.hypot(x - along * run, y - along * rise) > distances[point]
            n += max(too_far, 1)
    return clear
