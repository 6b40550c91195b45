"""From the faces of a broken wall to a bag of worn fragments that gives nothing away, and its truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cvxbench.generate.cutting import Wall, mask_to_piece
from cvxbench.generate.shuffling import own_frame
from cvxbench.generate.wear import fade, light
from cvxbench.geometry import Floats, area, invert, resample
from cvxbench.overlay import simple_outline
from cvxbench.puzzle import FRAGMENTS, Piece, Puzzle, Truth

# These four are set so that at ξ = 7% the pieces measure like RePAIR's: see scripts/fragment_statistics.py.
DEPTH = 0.385  # the median depth of wear on one side of a crack, over ξ times the piece's size
UNEVENNESS = 0.42  # σ of the log of that depth along an outline, and nearly that from piece to piece
WAVES = 4.0  # round an outline: shorter waves of wear are ever weaker
CHIP = 0.8  # the median length of a chip along each side of a corner, over √ξ times the piece's size
_SAMPLES = 256  # along an outline while it wears
_CORNER = math.radians(40)  # an outline turns by more than this, within a twelfth of its length, at a corner
_TOLERANCE = 0.0015  # of a piece's size: the stored outline is simplified by this much


@dataclass(frozen=True, eq=False)
class Face:
    """A clean outline on the wall that it is cut from. A foreign one has no place in the truth."""

    outline: Floats
    wall: Wall | None
    foreign: bool = False


def scatter(
    faces: Sequence[Face], xi: float, fading: float, rng: np.random.Generator
) -> tuple[Puzzle, Truth]:
    """Wear the faces, cut them out, and draw their order, first vertex and rotation."""
    colour_rng = rng.spawn(1)[0]  # Its own stream, so that the geometry is the same with any picture or none.
    pieces, poses = [], []
    for number in rng.permutation(len(faces)):
        face = faces[number]
        worn = wear(face.outline, xi, rng)
        vertices, into_piece = own_frame(np.roll(worn, rng.integers(len(worn)), axis=0), rng)
        image = None
        if face.wall:
            box = face.wall.cut_out(vertices, invert(into_piece), colour_rng)
            if fading:
                box = light(fade(box, fading, colour_rng), fading, colour_rng)
            image = mask_to_piece(box, vertices)
        pieces.append(Piece(vertices, image))
        poses.append(None if face.foreign else invert(into_piece))
    return Puzzle(pieces, 0.0, FRAGMENTS), Truth(poses)


def wear(face: Floats, xi: float, rng: np.random.Generator) -> Floats:
    """A face with chipped corners, whose outline has worn inwards by an uneven depth."""
    size, clean = math.sqrt(area(face)), shapely.Polygon(face)
    if xi == 0:
        return simple_outline(clean, 0)
    chipped = resample(_chip(resample(face, _SAMPLES), CHIP * math.sqrt(xi) * size, rng), _SAMPLES)
    depths = DEPTH * xi * size * np.exp(UNEVENNESS * (_waves(rng) + rng.normal(0, 0.8)))
    # A wider chord gives a normal that the crack's finest bends do not swing about.
    span = 1 + round(40 * xi)
    along = np.roll(chipped, -span, axis=0) - np.roll(chipped, span, axis=0)
    inwards = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
    while True:
        points = chipped + depths[:, None] * inwards
        # Near a corner, the points of one side cross those of the other, and come too near the outline.
        deep = shapely.distance(shapely.points(points), shapely.LinearRing(chipped)) > 0.7 * depths
        kept = points[deep & shapely.contains_xy(clean, *points.T)]
        if len(kept) > 2 and area(kept) > 0.3 * size**2:
            worn = shapely.make_valid(shapely.Polygon(kept), method="structure", keep_collapsed=False)
            return simple_outline(
                shapely.intersection(worn, clean, grid_size=size * 1e-12), _TOLERANCE * size
            )
        depths *= 0.8  # A thin piece wears less, rather than vanishing.


def _chip(ring: Floats, length: float, rng: np.random.Generator) -> Floats:
    """Evenly spaced points, less those round each corner. Each chip is longer on one side than the other."""
    points = ring @ [1, 1j]
    arm, spacing = len(ring) // 24, np.abs(np.diff(points)).mean()
    turns = np.angle((np.roll(points, -arm) - points) / (points - np.roll(points, arm)))
    sharpest = np.max([np.roll(turns, shift) for shift in range(-arm, arm + 1)], axis=0)
    kept = np.ones(len(ring), dtype=bool)
    for corner in np.flatnonzero((turns > _CORNER) & (turns >= sharpest)):
        sides = length * rng.lognormal(-0.4, 0.6) * rng.uniform(0.5, 1.5, 2) / spacing
        before, after = np.minimum(sides, 2 * arm).astype(int)
        kept[np.arange(corner - before + 1, corner + after) % len(ring)] = False
    return ring[kept] if kept.sum() > len(ring) / 4 else ring


def _waves(rng: np.random.Generator) -> Floats:
    """Noise of unit variance round an outline."""
    cycles = np.arange(_SAMPLES // 2 + 1)
    spectrum = rng.normal(size=(len(cycles), 2)) @ [1, 1j] * (cycles > 0) / (1 + (cycles / WAVES) ** 1.3)
    waves = np.fft.irfft(spectrum)
    return np.asarray(waves / waves.std())
