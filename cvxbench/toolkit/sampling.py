"""Reading a piece's picture on a grid: a strip inside each edge, or a square round the piece."""

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.geometry import Floats, edge_lengths, edge_vectors
from cvxbench.puzzle import Pixels

Colours = NDArray[np.float32]
"""RGBA from 0 to 1. Alpha is the share of a sample that lies on the piece; it does not darken the colour."""


def sample_strips(image: Pixels, outline: Floats, rows: int, columns: int, step: float) -> Colours:
    """(edges, 4, rows, columns). Columns divide an edge evenly, and rows go inwards, `step` pixels each."""
    edges = edge_vectors(outline)
    inwards = edges[:, ::-1] * [-1, 1] / np.maximum(edge_lengths(outline), np.finfo(float).tiny)[:, None]
    along = outline[:, None] + edges[:, None] * ((np.arange(columns) + 0.5) / columns)[:, None]
    across = inwards[:, None] * ((np.arange(rows) + 0.5) * step)[:, None]
    points = (along[:, None] + across[:, :, None]).reshape(-1, columns, 2)
    return _sample(image, points, step).reshape(-1, rows, columns, 4).transpose(0, 3, 1, 2)


def sample_square(image: Pixels, centre: Floats, reach: float, side: int) -> Colours:
    """(4, side, side): the square that extends `reach` pixels from `centre` in each direction."""
    step = 2 * reach / side
    offsets = (np.arange(side) + 0.5) * step - reach
    return _sample(image, centre + np.stack(np.meshgrid(offsets, offsets), axis=-1), step).transpose(2, 0, 1)


def _sample(image: Pixels, points: Floats, step: float) -> Colours:
    """The mean colour of about `step` by `step` pixels round each of the points (rows, columns, 2)."""
    size = np.array(image.shape[1::-1])
    reduced = np.ceil(size / max(step, 1)).astype(int)
    small = cv2.resize(image, reduced.tolist(), interpolation=cv2.INTER_AREA).astype(np.float32)
    # OpenCV has pixel centres on whole numbers.
    places = (points * (reduced / size) - 0.5).astype(np.float32)
    found = np.asarray(cv2.remap(small, places, None, cv2.INTER_LINEAR), np.float32)
    alpha = found[..., 3:]
    colours = np.minimum(found / np.maximum(alpha, 1), 1)  # Pixels outside are 0, so this takes them out.
    colours[..., 3:] = alpha / 255
    return colours
