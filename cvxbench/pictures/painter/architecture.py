"""Columns, arches, towers, floors and hangings."""

import numpy as np

from cvxbench.pictures.painter.brush import HEIGHT, WIDTH, Brush, Points, arc, box, curve, points
from cvxbench.pictures.painter.nature import LEAF
from cvxbench.pictures.painter.pigments import (
    CINNABAR,
    CLOTHS,
    GOLD,
    LIME,
    RED,
    SOOT,
    WALLS,
    Colour,
    dark,
    light,
    mix,
)


def archway(middle: float, spring: float, radius: float, bottom: float) -> Points:
    """A round-headed opening whose arch springs at the height `spring`."""
    jambs = [complex(middle + radius, bottom), complex(middle - radius, bottom)]
    return np.append(arc(complex(middle, spring), radius, 0.5, 0.5), jambs)


def paint_column(brush: Brush, x: float, top: float, bottom: float, radius: float, colour: Colour) -> None:
    """A fluted column with a leafy capital."""
    flutes = [
        x + offset + 1j * np.linspace(top - 200, bottom + 200, 9)
        for offset in np.array([-0.5, 0, 0.5]) * radius
    ]
    brush.model(box(x - radius, top, x + radius, bottom), colour, 2, flutes, 0.22 * radius)
    capital = brush.at(complex(x, top), radius)
    capital.model(points("-1.7,0 1.7,0 1,2.2 -1,2.2"), mix(colour, GOLD, 0.6), 0.07)
    for offset in (-0.8, 0.8, -0.3, 0.3):
        capital.fill(offset + 2.2j + LEAF * (0.8 * offset - 1.8j), light(GOLD), 0.05)
    capital.model(box(-1.9, -0.5, 1.9, 0.1), colour, 0.07)
    for step, half in enumerate((1.3, 1.7)):
        brush.at(complex(x, bottom), radius).model(
            box(-half, 0.6 * step - 1, half, 0.6 * step - 0.4), colour, 0.07
        )


def paint_tower(brush: Brush, left: float, top: float, width: float, bottom: float) -> None:
    """A house or tower seen from a corner, with storeys of arched windows."""
    colour, right, depth = brush.pigment(WALLS), left + width, width * (0.32 + 0.12j)
    corner = np.array([complex(right, top), complex(right, bottom)])
    brush.fill(np.concatenate([corner, corner[::-1] + depth]), dark(colour, 0.35), 2)
    brush.model(box(left, top, right, bottom), colour, 2)
    for level in np.arange(top + 20, bottom - 100, brush.rng.uniform(120, 170)):
        brush.fill(box(left - 6, level - 10, right + 6, level), light(colour), 1.5)
        brush.line(complex(right + 6, level - 4) + np.array([0, depth - 6]), dark(colour, 0.15), 8)
        windows = brush.pick([2, 3, 4])
        radius = min(20, 0.26 * width / (windows + 1))
        for x in np.linspace(left, right, windows + 2)[1:-1]:
            brush.fill(archway(x, level + 45, radius + 4, level + 98), light(colour), 1)
            brush.fill(archway(x, level + 45, radius, level + 95), mix(SOOT, colour, 0.12))
    if brush.chance(0.6):
        eaves = np.linspace(complex(left - 16, top), complex(right + 10, top), 12)
        apex = complex(left + 0.62 * width, top - width * brush.rng.uniform(0.25, 0.6))
        brush.fill(np.array([apex, eaves[-1], eaves[-1] + depth]), dark(RED, 0.3), 2)
        tiles = [np.linspace(apex, eave + 20j, 6) for eave in eaves]
        brush.model(np.array([apex, eaves[0], eaves[-1]]), CINNABAR, 2, tiles, 5)
    else:
        for x in np.linspace(left, right - width / 9, 5):
            brush.fill(box(x, top - 26, x + width / 9, top), colour, 2)


def paint_floor(brush: Brush, horizon: float) -> None:
    """Chequered tiles in perspective."""
    colours = brush.pigment(WALLS), mix(brush.pigment(CLOTHS), LIME, 0.2)
    vanishing = complex(brush.rng.uniform(0.3, 0.7) * WIDTH, horizon - 420)
    for row in range(7):
        for column in range(-14, 14):
            tile = box(column, row, column + 1, row + 1)
            seen = vanishing + (95 * tile.real + 420j) / (1 - 0.075 * tile.imag)
            brush.fill(seen, dark(colours[(row + column) % 2], brush.rng.uniform(0, 0.18)))


def paint_hanging(brush: Brush, left: float, top: float, right: float, bottom: float, swags: int) -> None:
    """A cloth hung from rings, sagging between them."""
    colour, rings = brush.pigment(CLOTHS), np.linspace(left, right, swags + 1) + 1j * top
    span, drop = (right - left) / swags, min(bottom, HEIGHT) - top
    hem = np.concatenate([ring + curve([0, span * (0.5 + 0.3j), span]) for ring in rings[:-1]])
    folds = [
        ring + curve(np.array([0, 0.2 * span + 1j * sag, 0.8 * span + 1j * sag, span]) + brush.scatter(6, 4))
        for ring in rings[:-1]
        for sag in np.linspace(0.35 * span, 1.1 * drop, 4)
    ]
    brush.model(np.append(hem, [complex(right, bottom), complex(left, bottom)]), colour, 2, folds, 13)
    brush.line(hem, GOLD, 7)
