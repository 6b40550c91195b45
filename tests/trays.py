"""Photographs of a puzzle's pieces, laid out on a ground with uneven light, shadows, dust and noise."""

import cv2
import numpy as np
from PIL import Image

from cvxbench import Solution
from cvxbench.geometry import centroid, compose
from cvxbench.toolkit.drawing import bag_poses, bounds


def photograph(puzzle, path, colour=(70, 110, 160), shadow=0.4):
    """Saves the picture, and gives the corner of each piece's own picture in it."""
    rng, poses = np.random.default_rng(0), [(0, 1.15 * x, 1.15 * y) for _, x, y in bag_poses(puzzle)]
    low, high = bounds(puzzle, poses)
    width, height = (high - low + 140).astype(int)
    layer, corners = np.zeros((height, width, 4), np.uint8), (np.array(poses)[:, 1:] - low + 70).astype(int)
    for piece, (left, top) in zip(puzzle.pieces, corners, strict=True):
        solid = piece.image[..., 3] > 0
        layer[top : top + solid.shape[0], left : left + solid.shape[1]][solid] = piece.image[solid]
    shade = cv2.GaussianBlur(np.roll(layer[..., 3] / 255, (5, 7), (0, 1)), (0, 0), 5)
    ground = np.multiply(colour, 1 - shadow * shade[..., None])
    for _ in range(60):
        cv2.circle(
            ground,
            rng.integers(0, [width, height]).tolist(),
            int(rng.integers(1, 4)),
            [rng.uniform(30, 230)] * 3,
            -1,
        )
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    light = 0.9 + 0.12 * x - 0.05 * y - 0.08 * (x * x + y * y)
    image = cv2.GaussianBlur(
        np.where(layer[..., 3:] > 0, layer[..., :3], ground) * light[..., None], (0, 0), 0.5
    )
    Image.fromarray((image + rng.normal(0, 3, image.shape)).clip(0, 255).astype(np.uint8)).save(
        path, quality=85
    )
    return corners


def as_original(solved, puzzle, corners, path):
    """A solution of the pieces that were traced in a photograph, as one of the puzzle that was
    photographed."""
    (sheet,) = solved.loose.sheets
    zoom = sheet.preview.shape[1] / Image.open(path).width
    seen = np.array([centroid(outline) / zoom for outline in sheet.outlines.values()])
    poses = []
    for piece, corner in zip(puzzle.pieces, corners, strict=True):
        number = int(np.hypot(*(seen - corner - centroid(piece.vertices)).T).argmin())
        shift = corner - seen[number] + centroid(solved.puzzle.pieces[number].vertices)
        poses.append(solved.solution.poses[number] and compose(solved.solution.poses[number], (0, *shift)))
    return Solution(poses)
