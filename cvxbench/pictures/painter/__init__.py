"""The built-in painter: seeded pictures that pass for frescoes, and need no network.

Published results depend on these pixels. Any change to them needs a new `PAINTER_VERSION`.
"""

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.pictures.painter.brush import WIDTH, Brush
from cvxbench.pictures.painter.ornament import paint_border
from cvxbench.pictures.painter.scenes import SCENES
from cvxbench.pictures.painter.weather import weather

__all__ = ["paint"]

_LEAST_SIZE = 600  # below this, lines are thinner than a pixel: paint larger and reduce


def paint(seed: int, size: int, version: int = 2) -> NDArray[np.uint8]:
    """A fresco, `size` by ¾ `size`, as RGB. A seed gives the same scene at every size."""
    design, age = np.random.default_rng(seed).spawn(2)
    width = max(size, _LEAST_SIZE)
    wall = np.zeros((width * 3 // 4, width, 3), np.uint8)
    brush = Brush(wall, design, scale=width / WIDTH)
    brush.pick(SCENES)(brush)
    paint_border(brush)
    aged = weather(Brush(wall, age, scale=width / WIDTH, version=version))
    return np.asarray(cv2.resize(aged, (size, max(1, size * 3 // 4)), interpolation=cv2.INTER_AREA), np.uint8)
