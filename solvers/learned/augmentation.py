"""Making one painted picture look like many, and more like a photograph of a real wall."""

import cv2
import numpy as np

from cvxbench.puzzle import Pixels

ZOOM = (0.4, 1.3)  # mostly smaller: a real fresco has more figures, and finer ones
COLOUR_MIXING = 0.25  # σ of each entry of the colour matrix
CONTRAST = (0.35, 1.1)
STAIN_CELLS = (96, 24, 8, 3)  # pixels: from uneven light to the grain of plaster
STAIN_DEPTH = 9.0  # levels: the most that σ may be, at each of those sizes
STAIN_COLOUR = 0.3  # of a stain's change in brightness
PLAIN_SHARE = 0.15  # of pictures, which stay as they were painted


def augment(picture: Pixels, rng: np.random.Generator) -> Pixels:
    """The picture turned, scaled and mirrored at its sides, with other colours and with stains."""
    if rng.random() < PLAIN_SHARE:
        return picture
    height, width = picture.shape[:2]
    centre = (rng.random(2) * (width, height)).tolist()
    motion = cv2.getRotationMatrix2D(centre, rng.uniform(0, 360), rng.uniform(*ZOOM))
    moved = cv2.warpAffine(picture, motion, (width, height), borderMode=cv2.BORDER_REFLECT)
    mixing = rng.uniform(*CONTRAST) * (np.eye(3)[rng.permutation(3)] + rng.normal(0, COLOUR_MIXING, (3, 3)))
    offset = rng.uniform(90, 160) - mixing @ cv2.mean(moved)[:3]  # keeps the mean near a middle grey
    coloured = cv2.transform(moved, np.column_stack([mixing, offset]))
    return np.asarray(cv2.add(coloured, _stains(width, height, rng), dtype=cv2.CV_8U), np.uint8)


def _stains(width: int, height: int, rng: np.random.Generator) -> cv2.typing.MatLike:
    stains: cv2.typing.MatLike = np.zeros((1, 1, 3), np.float32)
    for cell in STAIN_CELLS:
        rows, columns = height // cell + 2, width // cell + 2
        grey, colour = (rng.standard_normal((rows, columns, n), np.float32) for n in (1, 3))
        stains = cv2.resize(stains, (columns, rows)) + rng.uniform(0, STAIN_DEPTH) * (
            grey + STAIN_COLOUR * colour
        )
    return cv2.resize(stains, (width, height))
