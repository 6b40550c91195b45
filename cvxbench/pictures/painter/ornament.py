"""Bands of ornament. A motif fills the unit square, and repeats along x."""

from collections.abc import Callable

import numpy as np

from cvxbench.pictures.painter.brush import HEIGHT, WIDTH, Brush, arc, box, points, ribbon
from cvxbench.pictures.painter.nature import LEAF
from cvxbench.pictures.painter.pigments import CLOTHS, GOLD, GROUNDS, LIME, RED, SIENNA, Colour, dark, light

Motif = Callable[[Brush, Colour, Colour, int], None]


def _meander(brush: Brush, ink: Colour, accent: Colour, index: int) -> None:
    key = points("0,.8 .12,.8 .12,.2 .84,.2 .84,.6 .58,.6 .58,.42 .36,.42 .36,.8 1,.8")
    brush.line(key + 0.03 + 0.03j, dark(accent, 0.3), 0.08)
    brush.line(key, ink, 0.07)


def _wave(brush: Brush, ink: Colour, accent: Colour, index: int) -> None:
    turn = np.linspace(0, 1, 40)
    spiral = 0.62 + 0.45j + (0.36 * (1 - turn) + 0.04) * np.exp(1j * (2.8 + 8.5 * turn))
    brush.fill(box(0, 0.82, 1, 1), ink)
    brush.fill(ribbon(np.append([-0.1 + 0.9j, 0.1 + 0.8j], spiral), (0.24, 0.12, 0.08, 0.07)), ink)


def _rosette(brush: Brush, ink: Colour, accent: Colour, index: int) -> None:
    for turn in arc(0, 0.42)[:-1:5]:
        brush.fill(0.5 + 0.5j + LEAF * turn, light(accent, 0.3) if index % 2 else ink, 0.012)
    brush.fill(arc(0.5 + 0.5j, 0.09), GOLD, 0.015)


def _inlay(brush: Brush, ink: Colour, accent: Colour, index: int) -> None:
    diamond = points(".5,0 0,.5 -.5,0 0,-.5")
    brush.fill(0.5 + 0.5j + 0.95 * diamond, ink, 0.015)
    brush.fill(box(0.3, 0.3, 0.7, 0.7), accent if index % 2 else RED)
    brush.fill(0.5 + 0.5j + 0.36 * diamond, ink)


def _vine(brush: Brush, ink: Colour, accent: Colour, index: int) -> None:
    along, side = np.linspace(0, 1, 12), (-1) ** index
    brush.line(along + 0.5j + 0.27j * side * np.sin(np.pi * along), ink, 0.05)
    for angle in (-0.9, 0, 0.9):
        brush.fill(
            0.5 + 0.5j + 0.2j * side - 0.55j * side * LEAF * np.exp(1j * angle),
            ink if angle else light(accent),
            0.012,
        )


_MOTIFS: tuple[Motif, ...] = (_meander, _wave, _rosette, _inlay, _vine)


def paint_bands(wall: Brush, breadth: float, runs: list[tuple[complex, complex]]) -> None:
    """One ornament along each run from start to end, lying to the right of its direction."""
    motif, ground, rule = wall.pick(_MOTIFS), wall.pigment(GROUNDS), wall.pigment([RED, SIENNA, GOLD])
    ink, accent = wall.pigment([LIME, LIME, light(GOLD)]), wall.pigment(CLOTHS)
    if wall.chance(0.3):
        ink, ground = ground, ink
    for start, end in runs:
        count = round(abs(end - start) / breadth)
        band = wall.at(start, (end - start) / count)
        band.fill(box(0, 0, count, 1), ground)
        for index in range(count):
            motif(band.at(index + 0j), ink, accent, index)
        for margin, colour in ((0.2, rule), (0.05, LIME)):
            band.fill(box(0, -margin, count, 0), colour, 0.012)
            band.fill(box(0, 1, count, 1 + margin), colour, 0.012)


def paint_border(wall: Brush) -> None:
    """A whole frame, or a frieze above, below or both."""
    breadth = wall.rng.uniform(50, 85)
    inset = 0.18 * breadth
    top, bottom = (1j * inset, WIDTH + 1j * inset), (complex(WIDTH, HEIGHT - inset), 1j * (HEIGHT - inset))
    sides = [(complex(inset, HEIGHT), inset + 0j), (WIDTH - inset + 0j, complex(WIDTH - inset, HEIGHT))]
    paint_bands(
        wall, breadth, wall.pick([[*sides, top, bottom], [top, bottom], [top], [top, bottom], [bottom]])
    )
