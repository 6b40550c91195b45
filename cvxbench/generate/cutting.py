"""Cutting a piece's pixels out of a picture."""

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, Pose, transform
from cvxbench.puzzle import Pixels


def cut_out(picture: Pixels, vertices: Floats, pose: Pose) -> Pixels:
    """The RGB box round a piece, in the piece's own frame. `pose` maps that frame into the picture's."""
    width, height = np.maximum(np.ceil(vertices.max(axis=0)), 1).astype(int).tolist()
    # OpenCV puts a pixel's centre on whole coordinates, where we put its corner.
    origin, right, down = transform(np.array([[0.5, 0.5], [1.5, 0.5], [0.5, 1.5]]), pose) - 0.5
    box = cv2.warpAffine(
        picture,
        np.column_stack([right - origin, down - origin, origin]),
        (width, height),
        flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    return np.asarray(box, dtype=np.uint8)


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
