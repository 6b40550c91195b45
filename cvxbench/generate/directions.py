"""Hiding from a piece's spectrum how its picture's rows and columns ran.

JPEG, resizing and square pixels all keep more detail in some directions than in others, with a period of a
quarter turn. So in each ring of frequencies the piece's own harmonics of that period are measured and taken
out, and random ones are put in. A filter reads only its own piece, so it is no clue to any other.

The constants were chosen with scripts/experiments/trained_probes.py.
"""

import functools
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

Plane = NDArray[np.float32]
Mask = NDArray[np.uint8]

TILE = 32  # samples: the side of the squares whose spectrum is measured, and of the filter
RINGS = (0.5, 1.5, 2.5, 4, 6, 8.5, 12, 16)  # cycles across a tile; up to the first, nothing changes
MOST_GAIN = 0.8  # the log of the most by which a wave grows or shrinks
_MOST_TILES = 24  # of a piece
_LEAST_SIGNAL = 0.3  # Where noise will have more than the rest of the power, the correction grows no further.
_STEP = 8  # samples between the places at which a tile may start, and between those of the fill round a piece


class _Harmonics(NamedTuple):
    """Patterns over a tile's half spectrum: each is a cosine or a sine of the direction, in one ring."""

    patterns: Plane
    fit: Plane
    """Gives the weight of each pattern in a spectrum, by least squares."""
    fourfold: Plane
    """1 for the patterns that repeat four times in a turn, and 0 for those that do so eight times."""


def without_directions(
    plane: Plane, inside: Mask, noise: float, decoy: float, rng: np.random.Generator
) -> Plane:
    """One channel of a piece, filtered. Values that are not `inside` are ignored, and mean nothing after.

    `noise` is the σ of the grain that will be added, and `decoy` that of the log of the random gains.
    Each side is at least a tile, and should leave a margin round the piece.
    """
    from scipy import fft

    (patterns, fit, fourfold), plane = _harmonics(), _continued(plane, inside)
    power = np.abs(fft.rfft2(_tiles(plane, inside))).reshape(-1, patterns.shape[1]) ** 2
    seen = power + np.float32(noise**2)
    # The log of a gain counts twice in that of the power, and only for the share that is not noise.
    effect = 2 * np.maximum((power / seen).mean(axis=0), _LEAST_SIGNAL)
    own = fit @ np.log(seen).mean(axis=0) @ patterns / effect
    decoys = (fourfold * rng.standard_normal(len(patterns), np.float32) * decoy) @ patterns
    gains = np.exp(MOST_GAIN * np.tanh((decoys - own) / MOST_GAIN))
    return _convolved(plane, fft.irfft2(gains.reshape(TILE, -1)))


@functools.cache
def _harmonics() -> _Harmonics:
    from scipy import fft

    waves = (fft.rfftfreq(TILE) + 1j * fft.fftfreq(TILE)[:, None]).ravel() * TILE
    cycles, direction = np.abs(waves), np.angle(waves)
    patterns, folds = [], []
    for radius, peak in zip(RINGS[1:], np.eye(len(RINGS))[1:], strict=True):
        for fold in (4, 8) if radius > 3 else (4,):  # A small ring has too few frequencies for eight folds.
            patterns += [np.interp(cycles, RINGS, peak) * wave(fold * direction) for wave in (np.cos, np.sin)]
            folds += [fold, fold]
    # The fall of the power with frequency is fitted too, or the square grid would make a harmonic of it.
    falls = [np.interp(cycles, np.arange(TILE), peak) for peak in np.eye(TILE)]
    # The first and the last column hold each of their waves twice.
    weights = np.where(waves.real % (TILE / 2) == 0, 0.5, 1) ** 0.5
    fit = np.linalg.pinv((np.array(patterns + falls) * weights).T, 1e-3) * weights
    parts = np.array(patterns), fit[: len(patterns)], np.equal(folds, 4)
    return _Harmonics(*(part.astype(np.float32) for part in parts))


@functools.cache
def _window() -> Plane:
    """Round, so that it has no directions of its own. It leaves the power of white noise as it is."""
    axis = np.arange(TILE) - (TILE - 1) / 2
    window = np.cos(np.pi / 2 * np.minimum(np.hypot(axis, axis[:, None]) / (TILE / 2 + 1), 1)) ** 1.5
    return np.asarray(window / np.linalg.norm(window), np.float32)


def _continued(plane: Plane, inside: Mask) -> Plane:
    """The piece amid a blur of itself. An edge beyond it would otherwise ring into it, and be a clue."""
    coarse = np.s_[_STEP // 4 :: _STEP // 2, _STEP // 4 :: _STEP // 2]
    known = inside[coarse].astype(np.float32)
    total, weight = (cv2.GaussianBlur(layer, (9, 9), 1.5) for layer in (plane[coarse] * known, known))
    faint = 1e-3  # the weight of the piece's mean, which takes over far from it
    fill = (total + faint * cv2.mean(plane, inside)[0]) / (weight + faint)
    return np.asarray(cv2.copyTo(plane, inside, cv2.resize(fill, plane.shape[::-1])), np.float32)


def _tiles(plane: Plane, inside: Mask) -> Plane:
    """Windowed tiles from all over a piece: those that lie wholly in it, or else those that come nearest."""
    tiles = np.lib.stride_tricks.sliding_window_view(plane, (TILE, TILE))[::_STEP, ::_STEP]
    coarse, side = inside[_STEP // 2 :: _STEP, _STEP // 2 :: _STEP], TILE // _STEP
    filled = cv2.boxFilter(coarse, -1, (side, side), anchor=(0, 0), normalize=False)
    filled = filled[: tiles.shape[0], : tiles.shape[1]]
    rows, columns = np.nonzero(filled == filled.max())
    count = min(_MOST_TILES, len(rows))
    spread = (2 * np.arange(count) + 1) * len(rows) // (2 * count)
    chosen = tiles[rows[spread], columns[spread]]
    return np.asarray((chosen - chosen.mean(axis=(1, 2), keepdims=True)) * _window())


def _convolved(plane: Plane, kernel: Plane) -> Plane:
    """Both wrap round, and the kernel's centre is its first element."""
    padded, offsets = np.zeros_like(plane), (np.arange(TILE) + TILE // 2) % TILE - TILE // 2
    padded[offsets[:, None], offsets] = kernel
    product = cv2.mulSpectrums(cv2.dft(plane), cv2.dft(padded), 0)
    return np.asarray(cv2.idft(product, flags=cv2.DFT_REAL_OUTPUT | cv2.DFT_SCALE), np.float32)
