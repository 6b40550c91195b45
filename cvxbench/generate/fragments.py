"""From the faces of a broken wall to a bag of worn fragments that gives nothing away, and its truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from cvxbench.generate.cutting import Wall, mask_to_piece
from cvxbench.generate.shuffling import own_frame
from cvxbench.generate.wear import light
from cvxbench.geometry import Floats, area, invert, resample
from cvxbench.puzzle import FRAGMENTS, Piece, Puzzle, Truth
from cvxbench.scoring.overlay import simple_outline

# These are set so that the pieces measure like real ones: see scripts/experiments/fragment_statistics.py.
DEPTH = 0.37  # the median depth of wear on one side of a crack, over ξ times the piece's size
UNEVENNESS = 0.33  # σ of the log of that depth along an outline, and nearly that from piece to piece
WAVES = 4.0  # round an outline: shorter waves of wear are ever weaker
PATCHINESS = (0.05, 0.45)  # σ of the log of the depth from place to place, at ξ = 7%; each wall draws its own
CHIP = 0.7  # the median length of a chip along each side of a corner, over √ξ times the piece's size
BITES = (0.0, 3.0)  # the mean number of bites out of a piece's sides; each wall draws its own
BITE = 0.16  # the median depth of a bite, over √ξ times the piece's size
CRUMBS = (0.0, 0.05)  # the depth of the finest wear, over √ξ times the size; each wall draws its own
DEEPEST = 0.2  # of a piece's size
_SAMPLES = 256  # along an outline while it wears
_CORNER = math.radians(40)  # an outline turns by more than this, within a twelfth of its length, at a corner
_TOLERANCE = 0.0015  # of a piece's size: the stored outline is simplified by this much


@dataclass(frozen=True, eq=False)
class Face:
    """A clean outline on the wall that it is cut from. A foreign one has no place in the truth."""

    outline: Floats
    wall: Wall | None
    foreign: bool = False


@dataclass(frozen=True, eq=False)
class Weather:
    """What all the pieces of one wall suffer. Some parts of a wall wear far more than others."""

    waves: Floats
    """(n, 3): each wave's frequency in x and in y, and its phase."""
    patchiness: float
    bites: float
    crumbs: float

    @classmethod
    def draw(cls, size: float, rng: np.random.Generator) -> "Weather":
        """For a wall whose pieces are about `size` across."""
        waves = np.column_stack([rng.normal(0, 2.5 / size, (12, 2)), rng.uniform(0, 2 * math.pi, 12)])
        return cls(waves, rng.uniform(*PATCHINESS), rng.uniform(*BITES), rng.uniform(*CRUMBS))

    def exposure(self, points: Floats, xi: float) -> Floats:
        """The log of a factor on the wear at some places.

        Narrow gaps differ by larger factors than wide ones.
        """
        field = np.cos(points @ self.waves[:, :2].T + self.waves[:, 2]).sum(axis=1) * math.sqrt(
            2 / len(self.waves)
        )
        return np.asarray(field * self.patchiness * min(0.07 / xi, 7) ** 0.45)


def scatter(
    faces: Sequence[Face], xi: float, fading: float, rng: np.random.Generator
) -> tuple[Puzzle, Truth]:
    """Wear the faces, cut them out, and draw their order, first vertex and rotation."""
    colour_rng = rng.spawn(1)[0]  # Its own stream, so that the geometry is the same with any picture or none.
    weather = Weather.draw(math.sqrt(np.median([area(face.outline) for face in faces])), rng)
    pieces, poses = [], []
    for number in rng.permutation(len(faces)):
        face = faces[number]
        worn = wear(face.outline, xi, weather, rng)
        vertices, into_piece = own_frame(np.roll(worn, rng.integers(len(worn)), axis=0), rng)
        image = None
        if face.wall:
            box = face.wall.cut_out(vertices, invert(into_piece), colour_rng)
            if fading:
                box = light(face.wall.fade(box, fading, colour_rng), fading, colour_rng)
            image = mask_to_piece(box, vertices)
        pieces.append(Piece(vertices, image))
        poses.append(None if face.foreign else invert(into_piece))
    return Puzzle(pieces, 0.0, FRAGMENTS), Truth(poses)


def wear(face: Floats, xi: float, weather: Weather, rng: np.random.Generator) -> Floats:
    """A face with chipped corners and a few bites, whose outline has worn inwards by an uneven depth."""
    from cvxbench.generate.kernels import clear_of

    size, clean = math.sqrt(area(face)), shapely.polygons(face)
    if xi == 0:
        return simple_outline(clean, 0)
    chipped = resample(_chip(resample(face, _SAMPLES), CHIP * math.sqrt(xi) * size, rng), _SAMPLES)
    shares = (
        DEPTH
        * xi
        * np.exp(UNEVENNESS * (_waves(rng, WAVES) + rng.normal(0, 0.8)) + weather.exposure(chipped, xi))
    )
    shares *= (xi / 0.045) ** 0.09  # Bites and crumbs add more to a narrow gap than to a wide one.
    for _ in range(rng.poisson(weather.bites)):
        bump = np.maximum(0, 1 - np.abs(np.arange(_SAMPLES) - _SAMPLES / 2) / rng.uniform(4, 18))
        shares += np.roll(bump, rng.integers(_SAMPLES)) * BITE * math.sqrt(xi) * rng.lognormal(0, 0.5)
    shares += weather.crumbs * math.sqrt(xi) * _waves(rng, _SAMPLES / 8)
    depths = size * DEEPEST * np.tanh(np.maximum(shares, 0.05 * xi) / DEEPEST)
    # A wider chord gives a normal that the crack's finest bends do not swing about.
    span = 1 + round(40 * xi)
    along = np.roll(chipped, -span, axis=0) - np.roll(chipped, span, axis=0)
    inwards = along[:, ::-1] * [-1, 1] / np.hypot(*along.T)[:, None]
    while True:
        points = chipped + depths[:, None] * inwards
        # Near a corner, the points of one side cross those of the other, and come too near the outline.
        kept = points[clear_of(chipped, points, 0.7 * depths) & shapely.contains_xy(clean, *points.T)]
        if len(kept) > 2 and area(kept) > 0.3 * size**2:
            worn = shapely.make_valid(shapely.polygons(kept), method="structure", keep_collapsed=False)
            return simple_outline(
                shapely.intersection(worn, clean, grid_size=size * 1e-12), _TOLERANCE * size
            )
        depths *= 0.8  # A thin piece wears less, rather than vanishing.


def _chip(ring: Floats, length: float, rng: np.random.Generator) -> Floats:
    """Evenly spaced points, less those round each corner. Each chip is longer on one side than the other."""
    points = ring @ [1, 1j]
    arm, spacing = len(ring) // 24, np.abs(np.diff(points)).mean()
    turns = np.angle((np.roll(points, -arm) - points) / (points - np.roll(points, arm)))
    sharpest = turns[(np.arange(len(ring)) + np.arange(-arm, arm + 1)[:, None]) % len(ring)].max(axis=0)
    kept = np.ones(len(ring), dtype=bool)
    for corner in np.flatnonzero((turns > _CORNER) & (turns >= sharpest)):
        sides = length * rng.lognormal(-0.4, 0.6) * rng.uniform(0.5, 1.5, 2) / spacing
        before, after = np.minimum(sides, 2 * arm).astype(int)
        kept[np.arange(corner - before + 1, corner + after) % len(ring)] = False
    return ring[kept] if kept.sum() > len(ring) / 4 else ring


def _waves(rng: np.random.Generator, waves: float) -> Floats:
    """Noise of unit variance round an outline. It is weak in waves that fit more than `waves` times."""
    cycles = np.arange(_SAMPLES // 2 + 1)
    spectrum = rng.normal(size=(len(cycles), 2)) @ [1, 1j] * (cycles > 0) / (1 + (cycles / waves) ** 1.3)
    noise = np.fft.irfft(spectrum * (cycles < _SAMPLES / 4))
    return np.asarray(noise / noise.std())
