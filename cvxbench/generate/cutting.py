"""Cutting a piece's pixels out of a picture."""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.generate.directions import TILE, without_directions
from cvxbench.generate.wear import fade
from cvxbench.geometry import Floats, Pose, compose, transform
from cvxbench.puzzle import Pixels

# A blur, a warp and noise: each alone leaves a trace that gives a piece's rotation away.
BLUR = 0.8  # pixels: removes the finest detail, in which the picture's pixel grid shows
WARP, KNOT_SPACING = 1.8, 40  # pixels: a smooth random shift, and the distance between its knots
_WARP_FADE = 20  # pixels
WARP_STEP = 4  # pixels between the stored shifts
# Each piece is also filtered. Much of a JPEG's trace is in its hues, where the eye sees little.
HUE_BLUR = 1.2  # pixels; hues are then cut at half the resolution, at which JPEG mostly stores them
DECOY, HUE_DECOY = 0.15, 0.35  # σ of the log of a piece's random gains
NOISE, HUE_NOISE = 2.05, 0.45  # σ in levels of Y, and of Cr and Cb: as much grain as generator 2 adds
_MARGIN = 12  # pixels round a piece while it is filtered


class Wall(Protocol):
    """A picture that is ready to have pieces cut from it."""

    def cut_out(self, vertices: Floats, pose: Pose, rng: np.random.Generator) -> Pixels:
        """The RGB box round a piece, in the piece's own frame. `pose` maps that frame into the picture's."""

    def fade(self, box: Pixels, strength: float, rng: np.random.Generator) -> Pixels:
        """A box that was cut from this wall, faded."""


@dataclass(frozen=True, eq=False)
class FilteredWall:
    """Generator 3's wall, which hides the picture's pixel grid: one warp, and a filter for each piece."""

    planes: list[Pixels]
    """Y, Cr and Cb."""
    shifts: NDArray[np.float32]

    @classmethod
    def of(
        cls, picture: Pixels, rng: np.random.Generator, piece: NDArray[np.bool_] | None = None
    ) -> "FilteredWall":
        """Where the picture shows a single `piece`, the warp fades out towards that mask's rim.

        The colours along the seams then stay where they were.
        """
        planes = cv2.split(cv2.cvtColor(picture, cv2.COLOR_RGB2YCrCb))
        return cls(list(map(blurred, planes, (BLUR, HUE_BLUR, HUE_BLUR))), draw_warp(picture, rng, piece))

    def fade(self, box: Pixels, strength: float, rng: np.random.Generator) -> Pixels:
        """A box that was cut from this wall, faded."""
        return fade(box, strength, rng)

    def cut_out(self, vertices: Floats, pose: Pose, rng: np.random.Generator) -> Pixels:
        """As `Wall.cut_out`, but only the pixels inside the polygon show the picture."""
        width, height = np.maximum(np.ceil(vertices.max(axis=0)), 1).astype(int).tolist()
        # Sides that a Fourier transform takes quickly, and that hold a tile even at half the resolution.
        sides = (max(side + 2 * _MARGIN, 2 * TILE) for side in (width, height))
        across, down = (cv2.getOptimalDFTSize(math.ceil(side / WARP_STEP)) for side in sides)
        knots = self._places(compose(pose, (0.0, -_MARGIN, -_MARGIN)), across, down)
        canvas, channels = (across * WARP_STEP, down * WARP_STEP), []
        settings = (self.planes[:1], 1, NOISE, DECOY), (self.planes[1:], 2, HUE_NOISE, HUE_DECOY)
        for planes, step, noise, decoy in settings:
            size = canvas[0] // step, canvas[1] // step
            places, inside = cv2.resize(knots, size), _rough_mask((vertices + _MARGIN) / step, size)
            for plane in planes:
                cut = cv2.remap(plane, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
                filtered = without_directions(cut.astype(np.float32), inside, noise / step, decoy, rng)
                whole = filtered if step == 1 else cv2.resize(filtered, canvas)
                channels.append(_grained(whole[_MARGIN:, _MARGIN:][:height, :width], noise, rng))
        return np.asarray(cv2.cvtColor(cv2.merge(channels), cv2.COLOR_YCrCb2RGB), np.uint8)

    def _places(self, pose: Pose, across: int, down: int) -> NDArray[np.float32]:
        """The warped place in the picture of the middle of each square of a grid, as OpenCV counts pixels."""
        matrix = pixel_matrix(compose(pose, (0.0, (WARP_STEP - 1) / 2, (WARP_STEP - 1) / 2)))
        matrix[:, :2] *= WARP_STEP
        right, below, origin = matrix.T.astype(np.float32)
        row = (np.arange(across, dtype=np.float32)[:, None] * right + origin).ravel()
        grid = row + np.arange(down, dtype=np.float32)[:, None] * np.tile(below, across)
        return np.asarray(
            sample_box(self.shifts, matrix / WARP_STEP, across, down) + grid.reshape(down, -1, 2)
        )


def blurred(picture: NDArray[Any], sigma: float) -> Pixels:
    return np.asarray(cv2.GaussianBlur(picture, (7, 7), sigma), np.uint8)


def draw_warp(
    picture: Pixels, rng: np.random.Generator, piece: NDArray[np.bool_] | None
) -> NDArray[np.float32]:
    height, width = picture.shape[:2]
    knots = WARP * rng.standard_normal((height // KNOT_SPACING + 2, width // KNOT_SPACING + 2, 2))
    zoom = KNOT_SPACING / WARP_STEP
    shifts = cv2.resize(knots.astype(np.float32), None, fx=zoom, fy=zoom, interpolation=cv2.INTER_CUBIC)
    if piece is not None:
        depth = cv2.distanceTransform(piece.view(np.uint8), cv2.DIST_L2, 5)[::WARP_STEP, ::WARP_STEP]
        shifts = shifts[: len(depth), : depth.shape[1]] * np.minimum(depth / _WARP_FADE, 1)[..., None]
    return np.asarray(shifts, np.float32)


def _rough_mask(vertices: Floats, size: tuple[int, int]) -> Pixels:
    """1 in a polygon and for a sample beyond it, so that its rim is drawn from true values alone."""
    mask = cv2.fillPoly(np.zeros(size[::-1], np.uint8), [vertices.astype(np.int32)], (1,))
    return np.asarray(cv2.dilate(mask, np.ones((3, 3), np.uint8)), np.uint8)


def _grained(plane: NDArray[Any], sigma: float, rng: np.random.Generator) -> Pixels:
    """A channel as bytes, with uniform noise."""
    draws = rng.bit_generator.random_raw(plane.size // 8 + 1).astype("<u8", copy=False).view(np.uint8)
    scale = sigma * math.sqrt(12) / 256
    noise = draws[: plane.size].reshape(plane.shape)
    return np.asarray(cv2.addWeighted(plane, 1, noise, scale, -127.5 * scale, dtype=cv2.CV_8U), np.uint8)


def pixel_matrix(pose: Pose) -> Floats:
    """A pose as OpenCV's 2 by 3 matrix. OpenCV puts a pixel's centre on whole numbers, and we its corner."""
    origin, right, down = transform(np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]]), pose) - 0.5
    return np.column_stack([right - origin, down - origin, origin])


def sample_box(image: NDArray[Any], matrix: Floats, width: int, height: int) -> NDArray[Any]:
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
