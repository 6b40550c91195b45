"""Walls to learn from. A few pictures must stand for all, so each is changed in many ways."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from cvxbench.puzzle import Pixels
from cvxbench.toolkit.looks import Singles

PLAIN_SHARE = 0.22  # of the walls: most of a real wall has no figures
PIGMENTS = np.array([(150, 70, 60), (170, 140, 70), (70, 70, 65), (100, 120, 110), (200, 195, 180)])


def draw_wall(pictures: Sequence[Pixels], width: int, height: int, rng: np.random.Generator) -> Pixels:
    """An RGB wall of that size."""
    if rng.random() < PLAIN_SHARE:
        wall = _plain(width, height, rng)
    else:
        wall = _view(pictures[int(rng.integers(len(pictures)))], width, height, rng)
        if rng.random() < 0.25:  # A second picture over a part of it makes lines that neither has.
            other = _view(pictures[int(rng.integers(len(pictures)))], width, height, rng)
            wall += (
                (0.4 + 3 * _stains(width, height, 3, rng)).clip(0, 1) * rng.uniform(0.5, 1) * (other - wall)
            )
        wall = _recoloured(wall, rng)
    return np.asarray(wall.clip(0, 255), np.uint8)


def _view(picture: Pixels, width: int, height: int, rng: np.random.Generator) -> Singles:
    """The whole picture, whose border is then the wall's; or a part of it, nearer and at any angle."""
    picture = np.rot90(picture[:, :: rng.choice([-1, 1])], int(rng.integers(4)))
    if rng.random() < 0.4:
        picture = picture if (len(picture) < picture.shape[1]) == (height < width) else np.rot90(picture)
        return np.asarray(cv2.resize(picture, (width, height), interpolation=cv2.INTER_AREA), np.float32)
    share = math.exp(rng.uniform(math.log(0.2), 0))
    zoom = min(2.5, max(width / picture.shape[1], height / len(picture)) / share)
    if zoom < 1:
        picture, zoom = (
            np.asarray(cv2.resize(picture, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)),
            1,
        )
    size = np.array(picture.shape[1::-1])
    middle = size / 2 + rng.uniform(-0.5, 0.5, 2) * (size - np.array([width, height]) / zoom).clip(0)
    matrix = cv2.getRotationMatrix2D(middle.tolist(), rng.uniform(0, 90) * (rng.random() < 0.5), zoom)
    matrix[:, 2] += (width / 2, height / 2) - middle
    turned = cv2.warpAffine(
        np.ascontiguousarray(picture), matrix, (width, height), borderMode=cv2.BORDER_REFLECT
    )
    return np.asarray(turned, np.float32)


def _recoloured(wall: Singles, rng: np.random.Generator) -> Singles:
    """With other hues, saturation and contrast, and now and then as a negative."""
    turn = cv2.Rodrigues(np.full(3, rng.uniform(-math.pi, math.pi) * (rng.random() < 0.6) / math.sqrt(3)))[0]
    grey, contrast = np.full((3, 3), 1 / 3), min(1.3, rng.lognormal(-0.15, 0.35))
    mixing = (grey * rng.choice([1, -1], p=[0.8, 0.2]) + rng.lognormal(0, 0.4) * (turn - grey)) * contrast
    mean = np.array(cv2.mean(wall)[:3])
    offset = mean + rng.normal(0, 12) - mixing @ mean
    return np.asarray(cv2.transform(wall, np.column_stack([mixing, offset])), np.float32)


def _plain(width: int, height: int, rng: np.random.Generator) -> Singles:
    """Stained and brushed plaster, with a few worn bands and small ornaments."""

    def pigment() -> list[float]:
        return list(map(float, PIGMENTS[rng.integers(len(PIGMENTS))] + rng.normal(0, 12, 3)))

    def stains(cells: int) -> Singles:
        return _stains(width, height, cells, rng)

    ground = np.add((175, 172, 165), rng.normal(0, 5, 3)) if rng.random() < 0.7 else pigment()
    plaster = np.full((height, width, 3), ground, np.float32)
    paint, tilt = plaster.copy(), rng.uniform(0, math.pi) * (rng.random() < 0.5)
    for upright in rng.random(rng.integers(8)) < 0.25:
        along = 2 * (width + height) * np.exp(1j * (tilt + upright * math.pi / 2))
        middle = complex(rng.integers(width), rng.integers(height))
        start, end = ((round(point.real), round(point.imag)) for point in (middle - along, middle + along))
        cv2.line(paint, start, end, pigment(), math.ceil(rng.lognormal(2, 0.9)))
    for _ in range(rng.integers(25) * (rng.random() < 0.7)):
        place, axes = rng.integers((width, height)).tolist(), rng.lognormal(2.4, 0.8, 2).astype(int).tolist()
        angles, thickness = (rng.uniform(0, 360), 0, rng.uniform(90, 360)), int(rng.choice([-1, 2, 5]))
        cv2.ellipse(paint, place, axes, *angles, pigment(), thickness)
    left = (rng.uniform(0.2, 0.9) + 0.15 * stains(12) + 0.12 * stains(70)).clip(0, 1)
    shape = (height // 3 + 1, 9) if rng.random() < 0.7 else (9, width // 3 + 1)
    strokes = cv2.resize(rng.standard_normal(shape, np.float32), (width, height))[..., None]
    grain = [stains(5), stains(30), stains(150), strokes]
    light = 1 + sum(
        part * rng.uniform(0, most) for part, most in zip(grain, (0.04, 0.025, 0.025, 0.012), strict=True)
    )
    return np.asarray((plaster + left * (cv2.GaussianBlur(paint, (0, 0), 0.8) - plaster)) * light, np.float32)


def _stains(width: int, height: int, cells: int, rng: np.random.Generator) -> Singles:
    coarse = rng.standard_normal((cells, cells), np.float32)
    return np.asarray(cv2.resize(coarse, (width, height), interpolation=cv2.INTER_CUBIC), np.float32)[
        ..., None
    ]
