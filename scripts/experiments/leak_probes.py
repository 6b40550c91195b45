"""Attacks that read a piece's true rotation, modulo 90°, from traces in its pixels, and what they gain.

Example: python scripts/experiments/leak_probes.py --images ~/frescoes
"""

import argparse
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from scipy import fft, ndimage

from cvxbench import Piece, Puzzle, Solution, Truth, generate_puzzles, score
from cvxbench.geometry import Floats, edge_vectors
from cvxbench.toolkit import Aggregate, match_lengths

ANGLES = np.radians(np.arange(0, 90, 0.1))
PIXEL_GRID, JPEG_BLOCKS = [1.0], [1 / 8, 1 / 4, 3 / 8, 1 / 2]  # cycles for each pixel
LARGE = 256  # pixels: the side of a square that fits in a large piece
Probe = Callable[[Floats], float]


def crop(piece: Piece, least: int = LARGE) -> Floats | None:
    """The largest RGB square in a piece, of at most LARGE pixels; None if it has fewer than `least`."""
    assert piece.image is not None
    room = cv2.distanceTransform(np.pad(piece.image[..., 3], 1), cv2.DIST_C, 3)[1:-1, 1:-1]
    half = min(int(room.max()) - 1, LARGE // 2)
    y, x = np.array(np.unravel_index(room.argmax(), room.shape)) - half
    return piece.image[y : y + 2 * half, x : x + 2 * half, :3].astype(float) if 2 * half >= least else None


def roughness(plane: Floats) -> Floats:
    """The finest detail, relative to that around it. Resampling makes it periodic."""
    fine = np.abs(np.diff(np.diff(plane, 2, axis=0), 2, axis=1))
    relative = fine / (cv2.blur(fine, (9, 9)) + 1)
    return (relative - relative.mean()).astype(np.float32)


def peak_angle(power: Floats, frequencies: Sequence[float]) -> float:
    """The angle at which a spectrum has the peaks of a square lattice."""
    total = np.zeros(len(ANGLES))
    for f in np.multiply(frequencies, len(power)):
        cos, sin = f * np.cos(ANGLES), f * np.sin(ANGLES)
        sample = partial(ndimage.map_coordinates, power, order=1, mode="grid-wrap")
        both = sample([-sin, cos]) + sample([cos, sin])
        total += both / (np.median(both) or 1)
    return float(ANGLES[total.argmax()])


def whole(square: Floats, frequencies: Sequence[float], weights: Sequence[float] = (1, 1, 1)) -> float:
    """One spectrum of the whole square."""
    plane = square @ weights / np.abs(weights).sum()
    return peak_angle(np.abs(fft.fft2(roughness(plane), (1024, 1024))) ** 2, frequencies)


def windows(square: Floats, frequencies: Sequence[float], blur: float = 0, side: int = 32) -> float:
    """The mean spectrum of small windows, in which a smooth warp hardly bends the lattice."""
    rough = roughness(ndimage.gaussian_filter(square.mean(axis=2), blur) * (1 + 10 * blur))
    parts = np.lib.stride_tricks.sliding_window_view(rough, (side, side))[::16, ::16]
    power = (np.abs(fft.fft2(parts - parts.mean(axis=(2, 3), keepdims=True), (128, 128))) ** 2).mean((0, 1))
    return peak_angle(power / (ndimage.gaussian_filter(power, 6, mode="wrap") + 1e-9), frequencies)


def slopes(square: Floats) -> float:
    """No trace at all: the direction of the lines that the painter drew."""
    down, across = np.gradient(ndimage.gaussian_filter(square.mean(axis=2), 3))
    slope = across + 1j * down
    return float(-np.angle((np.abs(slope) ** 2 * np.exp(4j * np.angle(slope))).sum()) / 4)


# Each with the error, in degrees, within which it has found the rotation. Chance is that error over 45.
PROBES: dict[str, tuple[Probe, float]] = {
    "pixel grid": (partial(whole, frequencies=PIXEL_GRID), 0.5),
    "JPEG blocks": (partial(whole, frequencies=JPEG_BLOCKS), 0.5),
    "JPEG's colour blocks": (partial(whole, frequencies=[1 / 16, 1 / 8, 1 / 4], weights=(-1, 0, 1)), 0.5),
    "pixel grid, in small windows": (partial(windows, frequencies=PIXEL_GRID), 3),
    "JPEG blocks, in small windows": (partial(windows, frequencies=JPEG_BLOCKS), 3),
    "the same, with the noise smoothed away": (partial(windows, frequencies=[1 / 8, 1 / 4], blur=1), 3),
    "lines in the painting": (slopes, 3),
}


def miss(angle: Floats | float) -> Floats:
    """Degrees from an angle to the nearest right angle."""
    return np.abs((np.degrees(angle) + 45) % 90 - 45)


def lattice_angle(vertices: Floats) -> float:
    """The angle at which an outline's vertices best fit the rows, columns and diagonals of a pixel grid."""
    turned = (vertices @ [1, 1j]) * np.exp(1j * np.radians(np.arange(0, 90, 0.02)))[:, None]
    x, y = turned.real, turned.imag
    waves = (np.exp(2j * np.pi * f * part) for f in (1, 2) for part in (x, y, x + y, x - y))
    return math.radians(0.02 * sum(np.abs(wave.mean(axis=1)) ** 2 for wave in waves).argmax())


def recovered_from_outlines(samples: Iterable[tuple[Puzzle, Truth]]) -> list[bool]:
    """For each piece, whether that angle is within 0.5° of its rotation. Chance is 1%."""
    pairs = (pair for puzzle, truth in samples for pair in zip(puzzle.pieces, truth.poses, strict=True))
    return [bool(miss(lattice_angle(piece.vertices) - pose[0]) <= 0.5) for piece, pose in pairs if pose]


def recovered(samples: Iterable[tuple[Puzzle, Truth]], probes: Sequence[str]) -> dict[str, float]:
    """For each probe, the share of the large pieces whose rotation it finds."""
    found = [
        [miss(PROBES[name][0](square) - pose[0]) <= PROBES[name][1] for name in probes]
        for puzzle, truth in samples
        for piece, pose in zip(puzzle.pieces, truth.poses, strict=True)
        if pose and (square := crop(piece)) is not None
    ]
    return dict(zip(probes, np.mean(found, axis=0).tolist(), strict=True)) | {"large pieces": len(found)}


def match(puzzle: Puzzle, probe: Probe | None = None) -> Solution:
    """Matings by length alone; with a probe, also by how parallel the edges are once they are turned back."""
    graph = match_lengths(puzzle)
    weights = graph.weights
    if probe:
        turns = [math.nan if (square := crop(p, 48)) is None else probe(square) for p in puzzle.pieces]
        edges = np.concatenate([edge_vectors(piece.vertices) for piece in puzzle.pieces])
        headings = np.angle(edges @ [1, 1j]) + np.array(turns)[graph.piece]
        allowed = 0.5 + np.degrees(puzzle.epsilon / graph.length[graph.links[:, 0]]) / 2
        apart = miss(np.subtract(*headings[graph.links.T])) / allowed
        weights = weights + np.nan_to_num(np.log(0.2 + 20 / allowed * np.exp(-(apart**2) / 2))) / 2
    best = graph.matings(graph.links[np.argsort(-weights)].tolist())
    return Solution([None] * len(puzzle.pieces), Aggregate(best).matings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--images", required=True, help="painted or a folder of pictures")
    parser.add_argument("--count", type=int, default=25, help="puzzles (default: 25)")
    parser.add_argument("--network", action="store_true", help="train a network too; it needs torch")
    given = parser.parse_args()
    columns = []
    for generator in (1, 2, 3):
        puzzles = partial(
            generate_puzzles, "worn", count=given.count, images=given.images, generator=generator
        )
        column = {
            name: 100 * share for name, share in recovered(puzzles(pieces="6-12"), list(PROBES)).items()
        }
        column["large pieces"] /= 100
        for name in (None, "pixel grid", "JPEG blocks"):
            scores = [score(p, match(p, name and PROBES[name][0]), truth).f1 for p, truth in puzzles(xi=0.01)]
            column[f"F1 at 1%: lengths and {name}" if name else "F1 at 1%: lengths"] = 100 * np.mean(scores)
        columns.append(column)
    print("| per cent | generator 1 | generator 2 | generator 3 |\n|---|--:|--:|--:|")
    for name in columns[0]:
        print(f"| {name} | {' | '.join(f'{column[name]:.0f}' for column in columns)} |")
    if given.images != "painted":
        from trained_probes import print_trained

        print_trained(Path(given.images), network=given.network)


if __name__ == "__main__":
    main()
