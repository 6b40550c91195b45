"""Moving a rough outline onto the edge that a photograph shows.

Blur, noise and dust make a first mask too large. The true outline is a smooth path along the outermost sharp
step of colour. It is found by dynamic programming, in a band round the rough one.
"""

from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cvxbench.exchange.tracing import Mask

Plane = NDArray[Any]

STEP = 0.5  # pixels between the depths that are tried
DEPTHS = np.arange(-4, 12, STEP)  # pixels inside the rough outline
SMOOTHING = 4.0  # pixels along it
SHARP = 7  # pixels: a wider step of colour is the edge of a shadow
CLEAR = 8.0  # levels per pixel: a step is half believed at this height, on top of the noise
PASSING = 0.8  # the cost of leaving a clear step outside, where lying on one gains 1
BENDING = 0.45  # the cost of going one pixel deeper or back
_OVERLAP = 30  # points by which a closed path is continued at both ends


def disc(radius: int) -> Plane:
    """A kernel for OpenCV's morphology."""
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)


def at_the_edge(mask: Mask) -> Mask:
    """The parts of a mask that touch the picture's edge."""
    framed = cv2.copyMakeBorder(mask.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT, value=(1,))
    cv2.floodFill(framed, None, (0, 0), (2,), flags=8)
    return np.asarray(framed[1:-1, 1:-1] == 2)


def tightened(solid: Mask, image: Plane) -> Mask:
    """A mask with each part's outline moved to its edge in an RGB picture, unless it touches the border."""
    cut = at_the_edge(solid)
    tight, loose = cut.astype(np.uint8), (solid & ~cut).view(np.uint8)
    for contour in cv2.findContours(loose, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
        x, y = contour[:, 0].T
        ring = ndimage.gaussian_filter1d(x + 1j * y, SMOOTHING, mode="wrap")
        along = np.exp(1j * np.angle(np.roll(ring, -1) - np.roll(ring, 1)))
        inwards = along * (1j if cv2.contourArea(contour, oriented=True) > 0 else -1j)
        depths = DEPTHS[_cheapest_path(_costs(image, ring[:, None] + inwards[:, None] * DEPTHS))]
        moved = ring + inwards * (ndimage.gaussian_filter1d(depths, 1, mode="wrap") + 0.5)
        corners = np.rint(16 * np.column_stack([moved.real, moved.imag])).astype(np.int32)
        cv2.fillPoly(tight, [corners], (1,), cv2.LINE_8, 4)
    return np.asarray(tight.view(bool) & solid)


def _costs(image: Plane, places: Plane) -> Plane:
    """For each point of an outline and each depth, how unlike the piece's edge that place is."""
    layers = [
        ndimage.map_coordinates(image[..., channel], [places.imag, places.real], order=1, mode="nearest")
        for channel in range(3)
    ]
    slopes = np.linalg.norm(np.gradient(layers, STEP, axis=2), axis=0)
    steps = ndimage.white_tophat(slopes, (1, round(SHARP / STEP) + 1), mode="nearest")
    peaks = ndimage.maximum_filter1d(steps, round(3 / STEP) + 1, axis=1) + 1e-6
    belief = peaks**2 / (peaks**2 + (CLEAR / 2 + 3 * np.median(steps[:, :4])) ** 2) * (steps / peaks) ** 2
    passed = np.maximum.accumulate(belief, axis=1)
    shift = round(2 / STEP)
    return np.asarray(PASSING * np.pad(passed, [(0, 0), (shift, 0)])[:, :-shift] - belief)


def _cheapest_path(costs: Plane) -> Plane:
    """A column for each row of a closed band."""
    rows = np.pad(costs, [(_OVERLAP, _OVERLAP), (0, 0)], mode="wrap")
    moves = BENDING * np.abs(DEPTHS[:, None] - DEPTHS) ** 1.5
    totals = rows.copy()
    for row in range(1, len(rows)):
        totals[row] += (totals[row - 1] + moves).min(axis=1)
    path = [int(totals[-1].argmin())]
    for before in totals[-2::-1]:
        path.append(int((before + moves[path[-1]]).argmin()))
    return np.array(path[::-1][_OVERLAP:-_OVERLAP])
