"""The built-in painter: seeded pictures that pass for frescoes, and need no network."""

import cv2
import numpy as np
from numpy.typing import NDArray

__all__ = ["paint"]


def paint(seed: int, size: int) -> NDArray[np.uint8]:
    """A fresco, `size` by ¾ `size`, as RGB."""
    rng = np.random.default_rng(seed)
    shape = (size, size * 3 // 4)
    wall = cv2.resize(rng.integers(60, 220, (6, 8, 3), np.uint8), shape, interpolation=cv2.INTER_CUBIC)
    for _ in range(150):
        corners = (rng.random(2) + rng.normal(0, 0.05, (4, 2))) * shape
        cv2.fillPoly(wall, [corners.astype(np.int32)], rng.integers(40, 230, 3).tolist(), cv2.LINE_AA)
    return wall.astype(np.uint8)
