"""All that only generators 1 and 2 do. Released datasets are rebuilt with it, so it must never change."""

import functools
import itertools
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.generate.cracks import PERSISTENCE
from cvxbench.generate.cutting import BLUR, WARP_STEP, blurred, draw_warp, pixel_matrix, sample_box
from cvxbench.generate.wear import draw_fading
from cvxbench.geometry import Floats, Pose
from cvxbench.puzzle import Pixels

GRAIN, COLOUR_GRAIN = 3, 1  # levels, at most: noise that covers what is left of JPEG's blocks


@dataclass(frozen=True, eq=False)
class LegacyWall:
    """An RGB picture that pieces are cut from. Without `shifts` it is cut plainly, as by generator 1."""

    pixels: Pixels
    shifts: NDArray[np.float32] | None = None

    @classmethod
    def plain(cls, picture: Pixels, *_: object) -> "LegacyWall":
        """Generator 1's wall."""
        return cls(picture)

    @classmethod
    def disguised(
        cls, picture: Pixels, rng: np.random.Generator, piece: NDArray[np.bool_] | None = None
    ) -> "LegacyWall":
        """Generator 2's wall, which is blurred and warped. The arguments are those of `FilteredWall.of`."""
        return cls(blurred(picture, BLUR), draw_warp(picture, rng, piece))

    def fade(self, box: Pixels, strength: float, rng: np.random.Generator) -> Pixels:
        """A box that was cut from this wall, faded."""
        mixing, offset = draw_fading(strength, rng)
        faded = box.astype(np.float32) @ mixing.astype(np.float32) + offset
        return np.asarray(faded.round().clip(0, 255), dtype=np.uint8)

    def cut_out(self, vertices: Floats, pose: Pose, rng: np.random.Generator) -> Pixels:
        """The RGB box round a piece, in the piece's own frame. `pose` maps that frame into the picture's."""
        width, height = np.maximum(np.ceil(vertices.max(axis=0)), 1).astype(int).tolist()
        matrix = pixel_matrix(pose)
        if self.shifts is None:
            return np.asarray(sample_box(self.pixels, matrix, width, height), np.uint8)
        # The warp and the turn are one step. A warped copy of the picture would have a pixel grid of its own.
        places = sample_box(self.shifts, matrix / WARP_STEP, width, height)
        across, down, origin = matrix.T.astype(np.float32)
        places += np.arange(width, dtype=np.float32)[:, None] * across + origin
        for axis in (0, 1):
            places[..., axis] += np.arange(height, dtype=np.float32)[:, None] * down[axis]
        box = cv2.remap(self.pixels, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        return add_grain(np.asarray(box, np.uint8), rng)


def add_grain(box: Pixels, rng: np.random.Generator) -> Pixels:
    """An RGB box with faint noise. Each piece has its own, so it is no clue to a piece's neighbours."""
    draws = np.frombuffer(rng.bytes(box.shape[0] * box.shape[1]), np.uint8).reshape(box.shape[:2])
    noise = cv2.LUT(cv2.merge([draws] * 3), _grain_table())
    return np.asarray(cv2.add(box, noise, dtype=cv2.CV_8U), np.uint8)


@functools.cache
def _grain_table() -> NDArray[np.int8]:
    """For each random byte a step in brightness and a smaller step in each channel."""
    grey, colour = range(-GRAIN, GRAIN + 1), range(-COLOUR_GRAIN, COLOUR_GRAIN + 1)
    steps = np.array([np.add(step[0], step[1:]) for step in itertools.product(grey, *[colour] * 3)])
    return np.asarray(steps[np.linspace(0, len(steps) - 1, 256).round().astype(int)][None], np.int8)


def moved_anywhere(outline: Floats, size: tuple[int, int], rng: np.random.Generator) -> Floats:
    """A foreign piece, at a random place in a picture of that size."""
    room = np.array(size) - np.ptp(outline, axis=0)
    return np.asarray(outline - outline.min(axis=0) + rng.random(2) * room)


def plain_parts(
    face: Floats, start: Floats, headings: Floats, length: float, roughness: float, step: float,
    rng: np.random.Generator, whole: float, lenience: float,
) -> list[Floats]:  # fmt: skip
    """As `cracks.cracked_parts`, but for the last bits, and without its early test for slivers."""
    cracks = [_crack(start, heading, length, roughness, step, rng) for heading in headings]
    return _parts(face, [_until_outline(crack, face) for crack in cracks])


def _crack(
    start: Floats, heading: float, length: float, roughness: float, step: float, rng: np.random.Generator
) -> Floats:
    """A line from `start`, bent by moving each stretch's middle sideways."""
    offsets, depth = np.zeros(2), roughness * length
    while length / (len(offsets) - 1) > step:
        middles = (offsets[:-1] + offsets[1:]) / 2 + rng.normal(0, depth, len(offsets) - 1)
        offsets, depth = np.insert(offsets, np.arange(1, len(offsets)), middles), depth * PERSISTENCE
    points = (np.linspace(0, length, len(offsets)) + 1j * offsets) * np.exp(1j * heading)
    return np.asarray(start + np.column_stack([points.real, points.imag]))


def _until_outline(crack: Floats, face: Floats) -> tuple[float, Floats]:
    """Where a crack first meets the outline (an edge's number plus a fraction), and the crack so far."""
    line, ring = crack @ [1, 1j], face @ [1, 1j]
    steps, edges = np.diff(line)[:, None], np.roll(ring, -1) - ring
    gaps, crossing = ring - line[:-1, None], (steps.conj() * edges).imag
    with np.errstate(all="ignore"):
        along, across = (gaps.conj() * edges).imag / crossing, (gaps.conj() * steps).imag / crossing
    rows, columns = np.nonzero((along >= 0) & (along <= 1) & (across >= 0) & (across < 1))
    first = (rows + along[rows, columns]).argmin()
    row, edge = rows[first], columns[first]
    end = ring[edge] + across[row, edge] * edges[edge]
    return edge + across[row, edge], np.vstack([crack[: row + 1], [end.real, end.imag]])


def _parts(face: Floats, arms: list[tuple[float, Floats]]) -> list[Floats]:
    """Each part runs out along one arm, round the outline, and back along the next arm."""
    arms = sorted(arms, key=lambda arm: arm[0])
    parts = []
    for (begin, out), (end, back) in zip(arms, [*arms[1:], arms[0]], strict=True):
        corners = np.arange(int(begin) + 1, int(end) + 1 + len(face) * (end <= begin)) % len(face)
        parts.append(np.vstack([out, face[corners], back[:0:-1]]))
    return parts
