"""Cut-outs: pictures of one fragment each, on a clear or a flat ground. From their masks to outlines."""

import logging
from pathlib import Path

import cv2
import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import Floats
from cvxbench.limits import MAX_VERTICES
from cvxbench.pictures.decode import read_image
from cvxbench.puzzle import Pixels
from cvxbench.scoring.overlay import simple_outline

log = logging.getLogger(__name__)

SMALLEST = 16  # pixels in a piece
KEY_TOLERANCE = 12  # levels by which a flat ground may differ from its colour, as in a JPEG
SPECK = 0.05  # of a piece's area: smaller parts beside it are dropped without a warning
SMOOTHING = 1.0  # pixels along an outline, which takes out the steps of the pixel grid
TOLERANCE = 0.3  # pixels by which an outline is simplified
OFF_GRID_SMOOTHING, SPACING = 1.5, 4.0  # pixels along an outline: its blur, and from one vertex to the next
_FEWEST_VERTICES = 12
# OpenCV traces the centres of the outermost pixels. At twice the size, they are this far inside.
_INSET = 0.25
Mask = NDArray[np.bool_]


def read_cutout(path: Path, ground: tuple[int, ...] | None = None) -> tuple[Pixels, Mask]:
    """A cut-out's RGB pixels, and the mask of its piece: the largest part, with its holes filled.

    A picture with no transparency must have a flat ground: of the colour `ground`, or that of its border.
    """
    image = read_image(path)
    if (found := opaque_part(image)) is None:
        found = ~flat_ground(np.ascontiguousarray(image[..., :3]), ground, path)
    mask = largest_part(found)
    if mask.sum() < SMALLEST:
        raise CvxbenchError(f"{path} shows no piece: it has fewer than {SMALLEST} solid pixels together")
    if (dropped := (found & ~mask).sum() / mask.sum()) > SPECK:
        log.warning(
            "%s has separate parts. Only the largest is kept; the rest is %.0f%% of it.", path, 100 * dropped
        )
    return image[..., :3], mask


def opaque_part(image: Pixels) -> Mask | None:
    """The pixels that are at least half opaque, or None if all are."""
    return image[..., 3] >= 128 if image.shape[2] == 4 and image[..., 3].min() < 128 else None


def flat_ground(image: Pixels, ground: tuple[int, ...] | None, path: Path, *, exact: bool = False) -> Mask:
    """The pixels of the colour `ground`, or else of the colour that half of the border has."""
    border = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]])
    # Programs that use OpenCV write a colour as blue, green, red.
    colours = np.array([ground, ground[::-1]] if ground else [np.median(border, axis=0)])
    shares = [
        (np.abs(border - colour).max(axis=1) <= KEY_TOLERANCE * (not exact)).mean() for colour in colours
    ]
    if not ground and max(shares) < 0.5:
        raise CvxbenchError(f"{path} is not a cut-out: it has no transparent part, and no flat ground")
    colour = colours[np.argmax(shares)].astype(float)
    return np.asarray(cv2.inRange(image, colour - KEY_TOLERANCE, colour + KEY_TOLERANCE) > 0)


def largest_part(mask: Mask) -> Mask:
    """The largest connected part of a mask, with its holes filled."""
    contours = cv2.findContours(mask.astype(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    filled = np.zeros(mask.shape, np.uint8)
    if contours:
        cv2.drawContours(filled, [max(contours, key=cv2.contourArea)], 0, (1,), cv2.FILLED)
    return filled.view(bool)


def trace(mask: Mask) -> Floats:
    """The outline of a mask's one part: a simple polygon that runs between its pixels and the ground's."""
    return simple_outline(_shape(_contour(mask, SMOOTHING)).buffer(_INSET, quad_segs=1), TOLERANCE)


def trace_off_grid(mask: Mask, rng: np.random.Generator) -> Floats:
    """As `trace`, but the vertices do not show how the mask's rows ran, and are the same on every machine.

    They lie at random places along a smoother outline, and up to half a pixel to either side of it.
    """
    ring = _contour(mask, OFF_GRID_SMOOTHING) @ [1, 1j]
    ring = ring[::-1] if (ring.conj() * np.roll(ring, -1)).imag.sum() < 0 else ring
    lengths = np.abs(ring - np.roll(ring, 1)).cumsum()
    count = int(np.clip(lengths[-1] / SPACING, _FEWEST_VERTICES, MAX_VERTICES))
    places = (np.arange(count) + rng.uniform(0, 0.7, count)) * lengths[-1] / count
    before, points, after = (
        np.interp(places + step, lengths, ring, period=lengths[-1]) for step in (-1, 0, 1)
    )
    points += -1j * np.exp(1j * np.angle(after - before)) * (_INSET + rng.uniform(-0.5, 0.5, count))
    vertices = np.column_stack([points.real, points.imag])
    polygon = shapely.Polygon(vertices)
    is_sound = polygon.is_valid and polygon.exterior.is_ccw  # A thread of pixels makes it cross itself.
    return vertices if is_sound else simple_outline(_shape(vertices), 0)


def _contour(mask: Mask, smoothing: float) -> Floats:
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    doubled = mask[top : top + height, left : left + width].repeat(2, axis=0).repeat(2, axis=1)
    contours = cv2.findContours(doubled.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    ring = (max(contours, key=len)[:, 0] + 0.5) / 2 + [left, top]
    return np.asarray(gaussian_filter1d(ring, 2 * smoothing, axis=0, mode="wrap"))


def _shape(ring: Floats) -> shapely.Geometry:
    return shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)


def spread_colours(image: Pixels, mask: Mask) -> Pixels:
    """An RGB picture in which each pixel outside the mask has the colour of the nearest one inside."""
    outside = (~mask).view(np.uint8)
    _, labels = cv2.distanceTransformWithLabels(outside, cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL)
    # OpenCV numbers the mask's pixels from 1, row by row.
    return np.asarray(image[mask][labels.astype(np.intp) - 1])
