"""What the hand, the plaster and the centuries do to a painting."""

import functools
import math
from dataclasses import replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy import fft

from cvxbench.pictures.painter.brush import HEIGHT, WIDTH, Brush, ribbon
from cvxbench.pictures.painter.pigments import LIME, PLASTER, STONE, Colour

Layer = NDArray[Any]
_MOST_CELLS = 1280  # across a layer of noise, so that the finest has a sample for each unit of the scene


def weather(brush: Brush) -> Layer:
    """The brush's wall, unevenly painted, faded, flaked, cracked and photographed."""
    age, plaster = brush.rng.uniform(0.3, 1), brush.pigment([PLASTER, PLASTER, STONE, LIME])
    size = brush.wall.shape[1::-1]
    wall = _stain(brush, _waver(brush), age)
    wall = _cover(wall, plaster, _resize(_fading(brush, age), size))
    grain = _resize(_noise(brush, 150, 4, 1.1), size)
    wall = _cover(wall, plaster, (_resize(_flaking(brush, age), size) + 0.2 * grain).clip(0, 0.75))
    loss = _resize(_loss(brush, age), size).clip(0, 1)
    wall = _cover(wall, plaster, loss)
    light = 0.055 * grain + _resize(1 + 0.045 * _noise(brush, 3, 8, 0.95), size)
    step = max(1, round(2 * abs(brush.scale)))
    light[step:, step:] += 0.3 * (loss[:-step, :-step] - loss[step:, step:])  # the step at a loss's edge
    light -= _cracks(brush, age) * np.float32(0.42 / 255)
    wall = _multiply(brush, wall, [light])
    contrast = brush.rng.uniform(1.05, 1.22)
    return cv2.addWeighted(wall, contrast, wall, 0, 165 * (1 - contrast))


def _noise(brush: Brush, cells: int, octaves: int, persistence: float) -> Layer:
    """Fractal noise of unit variance, `cells` across at its coarsest. It is the same at any size of wall."""
    if brush.version == 1:
        return _lattice_noise(brush, cells, octaves, persistence)
    shape, wanted, amplitudes = _waves(cells, octaves, persistence)
    draws = brush.rng.standard_normal(2 * len(amplitudes), np.float32).view(np.complex64)
    spectrum = np.zeros(wanted.shape, np.complex64)
    spectrum[wanted] = amplitudes * draws
    waves = fft.irfft2(spectrum, shape)
    return np.asarray((waves - waves.mean()) / waves.std())


@functools.cache
def _waves(cells: int, octaves: int, persistence: float) -> tuple[tuple[int, int], Layer, Layer]:
    """A layer's shape, which waves it has, and their amplitudes.

    They run in all directions. The shortest spans three samples, so that resizing shows no lattice.
    """
    across = min(max(cells << (octaves - 1), 64), _MOST_CELLS) * 5 // 4
    down = across * 3 // 4
    cycles = np.hypot(np.fft.fftfreq(down)[:, None], np.fft.rfftfreq(across)).astype(np.float32) * across
    wanted = (cycles > cells / 8) & (cycles < across / 3)
    return (down, across), wanted, np.maximum(cycles[wanted], cells / 3) ** (math.log2(persistence) - 1)


def _lattice_noise(brush: Brush, cells: int, octaves: int, persistence: float) -> Layer:
    """Painter 1's noise. Its cells show in a piece, and tell how the piece lay."""
    total = np.zeros((1, 1), np.float32)
    weights = persistence ** np.arange(octaves)
    for octave, weight in enumerate(weights / np.linalg.norm(weights)):
        across = cells << octave
        layer = brush.rng.random((max(2, across * 3 // 4), across), np.float32) - 0.5
        total = _resize(total, layer.shape[::-1]) + layer * float(weight * 12**0.5)
    return total


def _resize(layer: Layer, size: tuple[int, ...]) -> Layer:
    return cv2.resize(layer, size, interpolation=cv2.INTER_CUBIC)


def _waver(brush: Brush) -> Layer:
    """No line is quite straight."""
    height, width = brush.wall.shape[:2]
    x, y = (_resize(1.7 * abs(brush.scale) * _noise(brush, 10, 5, 0.55), (width, height)) for _ in range(2))
    x += np.arange(width, dtype=np.float32)
    y += np.arange(height, dtype=np.float32)[:, None]
    return cv2.remap(brush.wall, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def _stain(brush: Brush, wall: Layer, age: float) -> Layer:
    """Pigments dull and yellow, and no wash is quite even in strength or in hue."""
    dullness, yellowing = brush.rng.uniform((0.15, 0), (0.35 * age + 0.2, 1))
    dulled = (1 - dullness) * np.eye(3) + dullness * np.array([0.3, 0.55, 0.15])
    wall = cv2.transform(wall, dulled * (1 + yellowing * np.array([[0.03], [-0.04], [-0.17]])))
    strength = 0.055 * _noise(brush, 6, 7, 0.95)
    warmth, green = 0.022 * _noise(brush, 6, 7, 0.9), 0.007 * _noise(brush, 6, 7, 0.8)
    gains = [1 + strength + warmth - green, 1 + strength + green, 1 + strength - 1.8 * warmth]
    return _multiply(brush, wall, gains)


def _fading(brush: Brush, age: float) -> Layer:
    """Paint thins in blotches, and in streaks where water has run."""
    blotches = _noise(brush, 6, 8, 0.8)
    streaks = _resize(brush.rng.standard_normal((20, 320), np.float32), blotches.shape[::-1])
    return age * (0.13 + 0.11 * blotches + 0.03 * streaks)


def _flaking(brush: Brush, age: float) -> Layer:
    """Specks of paint come away, in clusters."""
    return 0.39 * _noise(brush, 48, 5, 0.85) + 0.36 * _noise(brush, 6, 8, 0.55) - 0.96 + 0.5 * age


def _loss(brush: Brush, age: float) -> Layer:
    """Positive where plaster has fallen, which it does first at the foot of a wall and at its edges."""
    weakness = _noise(brush, 5, 7, 0.62)
    y, x = np.ogrid[-0.8 : 1 : weakness.shape[0] * 1j, -1 : 1 : weakness.shape[1] * 1j]
    return np.asarray(30 * (weakness + 0.9 * (x**4 + y**4 + age) - 3.2), np.float32)


def _multiply(brush: Brush, wall: Layer, gains: list[Layer]) -> Layer:
    """One gain for all channels, or one each. Gains pass as bytes, to keep a large wall's memory low."""
    size = wall.shape[1::-1]
    if brush.version > 1:  # Enlarging bytes would show the layer's lattice.
        levels = [cv2.convertScaleAbs(_resize(gain, size), alpha=128) for gain in gains]
    else:
        levels = [cv2.resize(cv2.convertScaleAbs(gain, alpha=128), size) for gain in gains]
    return cv2.multiply(wall, cv2.merge(levels * (3 // len(gains))), scale=1 / 128)


def _cover(wall: Layer, colour: Colour, share: Layer) -> Layer:
    share = share.clip(0, 1)
    coat = cv2.rectangle(np.empty_like(wall), (0, 0), wall.shape[1::-1], colour, cv2.FILLED)
    return cv2.blendLinear(wall, coat, 1 - share, share)


def _cracks(brush: Brush, age: float) -> Layer:
    """A mask of long cracks, each with finer branches."""
    pen, rng = replace(brush, wall=np.zeros(brush.wall.shape[:2], np.uint8)), brush.rng
    for _ in range(round(2 + 7 * age)):
        starts = [complex(rng.uniform(0, WIDTH), rng.uniform(0, HEIGHT))]
        for steps, width in ((110, 2.2), (40, 1.0), (30, 0.6), (20, 0.4)):
            headings = (
                rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.1, steps)) + rng.normal(0, 0.5, steps)
            )
            crack = pen.pick(starts) + np.cumsum(7 * np.exp(1j * headings))
            pen.fill(ribbon(crack, (0, *rng.uniform(0, width, 6), 0)), (rng.uniform(130, 255),))
            starts = list(crack)
    return pen.wall
