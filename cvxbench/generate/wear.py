"""What time does to a piece: erosion (the paper's section 4) and fading."""

import cv2
import numpy as np

from cvxbench.geometry import Floats, contains, corner_angles, edge_vectors, is_convex
from cvxbench.puzzle import Pixels

REDRAWS = 100
LUMA = np.array([0.299, 0.587, 0.114])
PLASTER = np.array([222.0, 212.0, 192.0])  # the colour towards which paint fades


def erode(face: Floats, epsilon: float, rng: np.random.Generator) -> Floats | None:
    """The face with each vertex moved by U(0, ε) in a direction uniform within its corner.

    The whole face is redrawn until it is convex and inside the clean one. None means that it is erased.
    """
    if epsilon == 0:
        return face
    edges, corners = edge_vectors(face), corner_angles(face)
    headings = np.arctan2(edges[:, 1], edges[:, 0])
    for _ in range(REDRAWS):
        steps, shares = rng.random((2, len(face)))
        directions = headings + shares * corners
        eroded: Floats = face + (epsilon * steps)[:, None] * np.column_stack(
            [np.cos(directions), np.sin(directions)]
        )
        if is_convex(eroded) and contains(face, eroded).all():
            return eroded
    return None


def fade(image: Pixels, strength: float, rng: np.random.Generator) -> Pixels:
    """An RGB image that has lost up to `strength` of its saturation and of its contrast, and been tinted."""
    return np.asarray(cv2.transform(image, np.vstack(draw_fading(strength, rng)).T), dtype=np.uint8)


def draw_fading(strength: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """A colour becomes its product with the matrix, plus the offset."""
    grey, pale = rng.uniform(0, strength, 2)
    tint = 1 + rng.uniform(-strength, strength, 3) / 4
    mixing = (1 - grey) * np.eye(3) + grey * LUMA[:, None]
    return (1 - pale) * mixing * tint, pale * PLASTER * tint


def light(image: Pixels, strength: float, rng: np.random.Generator) -> Pixels:
    """An RGB image as if photographed by itself: brighter or darker, and more so on one side."""
    gain, (down, across) = 1 + strength * rng.uniform(-0.75, 0.25), rng.normal(0, strength / 8, 2)
    rows, columns = (np.linspace(-1, 1, side, dtype=np.float32) for side in image.shape[:2])
    gains = (gain + down * rows[:, None] + across * columns).astype(np.float32)
    return np.asarray(cv2.multiply(image, cv2.merge([gains] * 3), dtype=cv2.CV_8U), dtype=np.uint8)
