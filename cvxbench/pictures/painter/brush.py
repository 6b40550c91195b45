"""Shapes and strokes on a wall. A point is a complex number, x + iy, with y downwards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.pictures.painter.pigments import Colour, dark, light

T = TypeVar("T")
Points = NDArray[np.complexfloating[Any, Any]]
P = TypeVar("P", complex, Points)

WIDTH, HEIGHT = 1600, 1200  # the wall, in the units of a scene
_SHIFT = 4  # bits after the point in OpenCV's coordinates


def points(text: str) -> Points:
    """Points written as in SVG: "x,y x,y ..."."""
    return np.array([complex(*map(float, pair.split(","))) for pair in text.split()])


def curve(corners: Points | Sequence[complex] | str, *, closed: bool = False) -> Points:
    """A smooth line by Chaikin's corner cutting. A corner given twice stays sharp."""
    line: Points = points(corners) if isinstance(corners, str) else np.array(corners, dtype=np.complex128)
    for _ in range(3):
        start, end = (line, np.append(line[1:], line[0])) if closed else (line[:-1], line[1:])
        cut = np.column_stack([0.75 * start + 0.25 * end, 0.25 * start + 0.75 * end]).ravel()
        line = cut if closed else np.concatenate([line[:1], cut, line[-1:]])
    return line


def blob(corners: Points | Sequence[complex] | str) -> Points:
    """A smooth closed outline."""
    return curve(corners, closed=True)


def box(left: float, top: float, right: float, bottom: float) -> Points:
    """An upright rectangle."""
    return np.array([complex(left, top), complex(right, top), complex(right, bottom), complex(left, bottom)])


def arc(centre: complex, radius: float, start: float = 0, turns: float = 1) -> Points:
    """Part of a circle, clockwise from the right, or all of it."""
    return np.asarray(centre + radius * np.exp(2j * np.pi * (start + np.linspace(0, turns, 40))))


def ribbon(line: Points, widths: Sequence[float]) -> Points:
    """The outline of a stroke whose width passes through `widths` along its length."""
    along = np.concatenate([line[1:], line[-1:]]) - np.concatenate([line[:1], line[:-1]])
    width = np.interp(np.linspace(0, len(widths) - 1, len(line)), range(len(widths)), widths)
    side = 0.5j * width * np.exp(1j * np.angle(along))
    return np.concatenate([line + side, (line - side)[::-1]])


@dataclass(frozen=True)
class Brush:
    """A wall, a source of chance, and a frame of reference in which to paint."""

    wall: NDArray[np.uint8]
    rng: np.random.Generator
    scale: complex
    origin: complex = 0j
    mirrored: bool = False
    version: int = 2
    """The painter's. Only the weathering differs between versions."""

    def at(self, origin: complex, scale: complex = 1, *, mirror: bool = False) -> "Brush":
        """A frame within this one. A complex `scale` also turns it."""
        turned = self.scale * (scale.conjugate() if self.mirrored else scale)
        return replace(self, scale=turned, origin=self._place(origin), mirrored=self.mirrored != mirror)

    def pick(self, choices: Sequence[T]) -> T:
        """One of `choices`."""
        return choices[int(self.rng.integers(len(choices)))]

    def chance(self, probability: float) -> bool:
        """True with that probability."""
        return self.rng.random() < probability

    def scatter(self, spread: float, count: int) -> Points:
        """Points spread normally about zero."""
        return self.rng.normal(0, spread, count) + 1j * self.rng.normal(0, spread, count)

    def pigment(self, choices: Sequence[Colour]) -> Colour:
        """One of `choices`, as mixed on the day."""
        return tuple((self.pick(choices) + self.rng.normal(0, 3.5, 3) + self.rng.normal(0, 6)).clip(0, 255))

    def fill(self, outline: Points, colour: Colour, edge: float = 0) -> None:
        """A flat shape, with a darker contour `edge` wide."""
        cv2.fillPoly(self.wall, [self._pixels(outline)], colour, cv2.LINE_AA, _SHIFT)
        if edge:
            self.line(np.append(outline, outline[0]), dark(colour, 0.68), edge)

    def line(self, line: Points, colour: Colour, width: float) -> None:
        """A line of even width."""
        thickness = max(1, round(width * abs(self.scale)))
        cv2.polylines(self.wall, [self._pixels(line)], False, colour, thickness, cv2.LINE_AA, _SHIFT)

    def stroke(self, line: Points, colour: Colour, width: float) -> None:
        """A line that swells and tapers."""
        self.fill(ribbon(line, (0, 0.8 * width, width, 0.7 * width, 0)), colour)

    def model(
        self, outline: Points, colour: Colour, edge: float = 0, folds: Sequence[Points] = (), fold: float = 0
    ) -> None:
        """A rounded shape lit from the left, with shaded `folds`, each `fold` wide, inside it."""
        left, top, width, height = cv2.boundingRect(self._pixels(outline) >> _SHIFT)
        patch = self.wall[max(top, 0) : max(top + height, 0), max(left, 0) : max(left + width, 0)]
        if not patch.size:
            return
        corner = complex(max(left, 0), max(top, 0))
        mask = replace(self, wall=np.zeros(patch.shape[:2], np.uint8), origin=self.origin - corner)
        mask.fill(outline, (255,))
        tone = replace(mask, wall=np.full_like(mask.wall, 128))
        tone._shade_folds(folds, fold)
        reach = max(3, min(width, height) * 2 // 5)
        anchor = (reach // 8, reach // 3)
        rim = cv2.blur(mask.wall, (reach, reach), anchor=anchor, borderType=cv2.BORDER_CONSTANT)
        tones = cv2.addWeighted(tone.wall, 1, rim, 0.42, -88)
        ramp = np.concatenate(
            [np.linspace(dark(colour, 0.7), colour, 128), np.linspace(colour, light(colour, 0.8), 128)]
        )
        cv2.copyTo(cv2.applyColorMap(tones, ramp.astype(np.uint8)[:, None]), mask.wall >> 7, patch)
        if edge:
            self.line(np.append(outline, outline[0]), dark(colour, 0.68), edge)

    def _shade_folds(self, folds: Sequence[Points], width: float) -> None:
        if not folds:
            return
        for line in folds:
            self.stroke(line - 0.7 * width * (1 + 1j), (205,), 1.1 * width)
            self.stroke(line, (55,), width * self.rng.uniform(0.7, 1.4))
        reach = max(1, round(0.9 * width * abs(self.scale)))
        cv2.blur(self.wall, (reach, reach), self.wall)
        for line in folds:
            self.stroke(line - 0.2 * width * (1 + 1j), (35,), 0.16 * width)

    def _place(self, point: P) -> P:
        return self.origin + self.scale * (-point.conjugate() if self.mirrored else point)

    def _pixels(self, line: Points) -> NDArray[np.int32]:
        placed = np.ascontiguousarray(self._place(line) * (1 << _SHIFT))
        return placed.view(np.float64).reshape(-1, 2).astype(np.int32)
