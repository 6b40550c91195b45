"""Published pictures, many of which are RGB on black, as our masked ones."""

from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import Floats
from cvxbench.puzzle import Pixels

FRINGE = 3  # pixels; the black ground reaches up to two into the published polygons


def read_masked(path: Path, vertices: Floats) -> Pixels:
    """A piece's PNG as RGBA that is all zero outside the polygon."""
    from cvxbench.generate.cutting import mask_to_piece
    from cvxbench.pictures.decode import read_image

    image, (width, height) = read_image(path), np.maximum(np.ceil(vertices.max(axis=0)), 1).astype(int)
    if not np.allclose(image.shape[:2], (height, width), rtol=0.02, atol=4):
        raise CvxbenchError(
            f"{path} is {image.shape[1]} by {image.shape[0]} pixels, and its piece {width} by {height}; "
            "a picture must be its piece's bounding box"
        )
    short = [(0, max(0, height - image.shape[0])), (0, max(0, width - image.shape[1])), (0, 0)]
    box = np.pad(image, short, mode="edge")[:height, :width]
    masked = mask_to_piece(np.ascontiguousarray(box[..., :3]), vertices)
    if box.shape[2] == 4:
        masked[box[..., 3] < 128] = 0
    else:
        _cover_fringe(masked)
    return masked


def _cover_fringe(image: Pixels) -> None:
    """Give the black ground just inside an outline the mean colour of the paint beside it.

    It lies exactly where solvers compare colours.
    """
    import cv2

    window = (2 * FRINGE + 1,) * 2
    inside, painted = image[..., 3], image[..., :3].max(axis=2) > 0
    rim = inside > cv2.erode(inside, np.ones(window, np.uint8), borderValue=(0,))
    paint = image * painted[..., None]
    sums = cv2.boxFilter(paint, cv2.CV_32F, window, normalize=False)[rim & ~painted]
    image[rim & ~painted, :3] = np.rint(255 * sums[:, :3] / np.maximum(sums[:, 3:], 1))
