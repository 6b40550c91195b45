"""Rocks, plants and creatures."""

import numpy as np

from cvxbench.pictures.painter.brush import HEIGHT, WIDTH, Brush, Points, arc, blob, curve, ribbon
from cvxbench.pictures.painter.pigments import (
    CINNABAR,
    CLOTHS,
    GOLD,
    GREEN,
    LIME,
    OLIVE,
    PINE,
    SIENNA,
    SOOT,
    UMBER,
    Colour,
    dark,
    light,
    mix,
)

LEAF = blob("0,0 0,0 .3,-.26 .7,-.2 1,0 1,0 .7,.2 .3,.26")[::2]
_BIRD = blob("1,-.5 1,-.5 .7,-.75 .4,-.6 .1,-.3 -.7,-.05 -1.6,.1 -1.6,.1 -1.5,.3 -.7,.25 0,.5 .6,.15 .75,-.4")
_WING = blob(".3,-.1 0,-.35 -.5,-.1 -1,.1 -1,.1 -.3,.3 .2,.2")
_DOLPHIN = blob(
    "1.3,.12 1.3,.12 1,0 .85,-.22 .3,-.38 .05,-.38 -.25,-.62 -.25,-.62 -.22,-.33 -.7,-.15 -1.05,.1 -1.4,0 "
    "-1.4,0 -1.22,.2 -1.3,.48 -1.3,.48 -1.03,.22 -.5,.12 .2,.18 .1,.45 .1,.45 .45,.2 .95,.17"
)
_BELLY = blob("1.25,.13 .8,.04 .3,-.08 -.4,-.02 -1,.19 -.5,.12 .3,.2 .95,.17")


def paint_hill(brush: Brush, peak: complex, breadth: float, colour: Colour) -> None:
    """A stepped crag that runs down to the foot of the wall."""
    across = np.linspace(-1, 1, 15)
    ridge = (
        peak + breadth * across + 1j * (HEIGHT - peak.imag) * np.abs(across) ** 1.3 + brush.scatter(28, 15)
    )
    clefts = [
        curve(top + np.cumsum([0, *(brush.scatter(30, 3) + 110j + 0.12 * (top - peak).real)]))
        for top in np.concatenate([ridge[1:-1], ridge[2:-2] + 220j])
    ]
    brush.model(blob(np.repeat(ridge, brush.rng.integers(1, 3, 15))), colour, 2, clefts, 30)


def paint_tree(brush: Brush, foot: complex, height: float, leaf: float) -> None:
    """A fruit tree, with leaves `leaf` long."""
    crown, radius = foot - 0.7j * height, 0.27 * height
    green, fruit = mix(brush.pigment([GREEN, OLIVE]), PINE, 0.5), brush.pigment([GOLD, CINNABAR])
    trunk = curve(np.linspace(foot, crown, 4) + brush.scatter(0.02 * height, 4))
    brush.model(ribbon(trunk, (0.055 * height, 0.035 * height, 0.025 * height)), SIENNA, 1.5)
    tips = crown + arc(0, radius)[::3] * brush.rng.uniform(0.7, 1.2, 14)
    boughs = [curve([trunk[-8], (crown + tip) / 2 + brush.scatter(0.1 * radius, 1)[0], tip]) for tip in tips]
    for bough in boughs:
        brush.fill(ribbon(bough, (0.014 * height, 1)), UMBER)
    for colour, spread, step in (
        (dark(PINE, 0.3), 0.7, 2),
        (green, 0.5, 3),
        (mix(green, light(OLIVE), 0.5), 0.3, 5),
    ):
        for bough in boughs:
            stem = bough[8::step]
            paint_leaves(brush, stem + brush.scatter(spread * leaf, len(stem)), leaf, colour)
    for place in crown + (tips - crown) * brush.rng.uniform(0.3, 0.9, len(tips)):
        brush.model(arc(place, 0.27 * leaf), fruit, 1)


def paint_leaves(brush: Brush, stem: Points, length: float, colour: Colour) -> None:
    """A leaf at each point of a stem, to either side in turn."""
    angles = np.angle(np.gradient(stem)) + 0.7 * (-1) ** np.arange(len(stem))
    for place, angle, shade in zip(stem, angles, brush.rng.uniform(0, 0.3, len(stem)), strict=True):
        brush.fill(place + LEAF * length * np.exp(1j * angle), dark(colour, shade))


def paint_plants(brush: Brush, level: float, count: int, height: float) -> None:
    """A row of flowering tufts."""
    for x in brush.rng.uniform(0, WIDTH, count):
        green, petal = brush.pigment([GREEN, PINE, OLIVE]), brush.pigment([LIME, CINNABAR, GOLD])
        foot = complex(x, level + brush.rng.uniform(0, 0.2 * height))
        for lean in np.linspace(-0.4, 0.4, 4) + brush.rng.normal(0, 0.08, 4):
            stem = foot + height * brush.rng.uniform(0.6, 1.1) * curve([0, 0.2 * lean - 0.6j, lean - 1j])
            brush.line(stem, dark(green, 0.3), 2)
            paint_leaves(brush, stem[4:-3:2], 0.2 * height, green)
            for turn in arc(0, 0.06 * height)[:-1:8]:
                brush.fill(stem[-1] + 1.3 * turn * LEAF, petal)


def paint_bird(brush: Brush) -> None:
    """A bird about three units long, perched or in flight."""
    colour = brush.pigment(CLOTHS)
    brush.model(_BIRD, light(colour, 0.3), 0.03)
    quills = [curve([0.2, -0.3 + 1j * y, -1 + 1j * y + 0.1j]) for y in (-0.2, 0, 0.2)]
    wing = brush.at(0.1 - 0.1j, 1.5 * np.exp(1.1j)) if brush.chance(0.5) else brush
    wing.model(_WING, dark(colour, 0.2), 0.03, quills, 0.08)
    brush.fill(arc(0.68 - 0.52j, 0.045), SOOT)


def paint_dolphin(brush: Brush, colour: Colour) -> None:
    """A dolphin or a fish, about three units long."""
    brush.model(_DOLPHIN, colour, 0.015)
    brush.model(_BELLY, LIME)
    brush.stroke(curve("1,.05 .6,-.14 .2,-.02 -.2,-.16 -.6,0 -1.05,.16"), GOLD, 0.06)
    brush.fill(arc(0.8 - 0.06j, 0.05), LIME, 0.01)
    brush.fill(arc(0.8 - 0.06j, 0.022), SOOT)
