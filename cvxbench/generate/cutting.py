"""Cutting a piece's pixels out of a picture."""

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Pose, transform
from cvxbench.puzzle import Pixels

# Generator 2. Each of the three alone leaves a trace that gives a piece's rotation away.
BLUR = 0.8  # pixels: removes the finest detail, in which the picture's pixel grid shows
WARP, KNOT_SPACING = 1.8, 40  # pixels: a smooth random shift, and the distance between its knots
GRAIN, COLOUR_GRAIN = 3, 1  # levels, at most: noise that covers what is left of JPEG's blocks
_WARP_FADE = 20  # pixels
_WARP_STEP = 4  # pixels between the stored shifts


@dataclass(frozen=True, eq=False)
class Wall:
    """An RGB picture that pieces are cut from. Without `shifts` it is cut plainly, as by generator 1."""

    pixels: Pixels
    shifts: NDArray[np.float32] | None = None

    @classmethod
    def disguised(
        cls, picture: Pixels, rng: np.random.Generator, piece: NDArray[np.bool_] | None = None
    ) -> "Wall":
        """A wall whose pieces do not show how the picture's rows ran. One warp serves all its pieces.

        Where the picture shows a single `piece`, the warp fades out towards that mask's rim. The colours
        along the seams then stay where they were.
        """
        height, width = picture.shape[:2]
        knots = WARP * rng.standard_normal((height // KNOT_SPACING + 2, width // KNOT_SPACING + 2, 2))
        zoom = KNOT_SPACING / _WARP_STEP
        shifts = cv2.resize(knots.astype(np.float32), None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
        if piece is not None:
            depth = cv2.distanceTransform(piece.view(np.uint8), cv2.DIST_L2, 5)[::_WARP_STEP, ::_WARP_STEP]
            shifts = shifts[: len(depth), : depth.shape[1]] * np.minimum(depth / _WARP_FADE, 1)[..., None]
        blurred = cv2.GaussianBlur(picture, (7, 7), BLUR)
        return cls(np.asarray(blurred, np.uint8), np.asarray(shifts, np.float32))

    def cut_out(self, vertices: Floats, pose: Pose, rng: np.random.Generator) -> Pixels:
        """The RGB box round a piece, in the piece's own frame. `pose` maps that frame into the picture's."""
        width, height = np.maximum(np.ceil(vertices.max(axis=0)), 1).astype(int).tolist()
        matrix = pixel_matrix(pose)
        if self.shifts is None:
            return np.asarray(_sample(self.pixels, matrix, width, height), np.uint8)
        # The warp and the turn are one step. A warped copy of the picture would have a pixel grid of its own.
        places = _sample(self.shifts, matrix / _WARP_STEP, width, height)
        across, down, origin = matrix.T.astype(np.float32)
        places += np.arange(width, dtype=np.float32)[:, None] * across + origin
        for axis in (0, 1):
            places[..., axis] += np.arange(height, dtype=np.float32)[:, None] * down[axis]
        box = cv2.remap(self.pixels, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        return add_grain(np.asarray(box, np.uint8), rng)


def pixel_matrix(pose: Pose) -> Floats:
    """A pose as OpenCV's 2 by 3 matrix. OpenCV puts a pixel's centre on whole numbers, and we its corner."""
    origin, right, down = transform(np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]]), pose) - 0.5
    return np.column_stack([right - origin, down - origin, origin])


def add_grain(box: Pixels, rng: np.random.Generator) -> Pixels:
    """An RGB box with faint noise. Each piece has its own, so it is no clue to a piece's neighbours."""
    draws = np.frombuffer(rng.bytes(box.shape[0] * box.shape[1]), np.uint8).reshape(box.shape[:2])
    noise = cv2.LUT(cv2.merge([draws] * 3), _grain_table())
    return np.asarray(cv2.add(box, noise, dtype=cv2.CV_8U), np.uint8)


@functools.cache
def _grain_table() -> NDArray[np.int8]:
    """For each random byte a step in brightness and a smaller step in each channel."""
    grey, colour = range(-GRAIN, GRAIN + 1), range(-COLOUR_GRAIN, COLOUR_GRAIN + 1)
    steps = np.array([np.add(step[0], step[1:]) for step in itertools.product(grey, *[colour] * 3)])
    return np.asarray(steps[np.linspace(0, len(steps) - 1, 256).round().astype(int)][None], np.int8)


def _sample(image: NDArray[Any], matrix: Floats, width: int, height: int) -> NDArray[Any]:
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    return cv2.warpAffine(image, matrix, (width, height), flags=flags, borderMode=cv2.BORDER_REPLICATE)


def mask_to_piece(box: Pixels, vertices: Floats) -> Pixels:
    """An RGB box as RGBA: opaque where a pixel's centre is inside the polygon, and all zero elsewhere."""
    image = np.asarray(cv2.cvtColor(box, cv2.COLOR_RGB2RGBA), dtype=np.uint8)
    image.view(np.uint32)[..., 0] *= _inside(vertices, *box.shape[:2])
    return image


def _inside(vertices: Floats, height: int, width: int) -> NDArray[np.bool_]:
    """By the even-odd rule, which also suits the imported pieces that are only nearly convex."""
    (x0, y0), (x1, y1) = vertices.T, np.roll(vertices, -1, axis=0).T
    centres = np.arange(height)[:, None] + 0.5
    rows, edges = np.nonzero((y0 <= centres) != (y1 <= centres))
    x = x0[edges] + (rows + 0.5 - y0[edges]) * (x1 - x0)[edges] / (y1 - y0)[edges]
    # Row after row, the sorted crossings alternate between entering the polygon and leaving it.
    stops = np.sort(rows * width + np.ceil(x - 0.5).clip(0, width).astype(np.intp))
    runs = np.diff(stops, prepend=0, append=height * width)
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(height, width)
