"""Robed figures, facing right. The unit is half the height of a head, and the origin is the head's centre."""

import numpy as np

from cvxbench.pictures.painter import pigments
from cvxbench.pictures.painter.brush import Brush, Points, arc, blob, curve, points, ribbon
from cvxbench.pictures.painter.pigments import CLOTHS, GOLD, LIME, RED, UMBER, Colour, dark, light, mix

STATURE = 12.6  # from the centre of the head to the ground
_EDGE = 0.036

_FACE = blob("-.66,-.6 -.2,-.95 .45,-.9 .74,-.45 .69,-.08 .76,.25 .56,.78 .32,1.08 -.1,.95 -.55,.55 -.72,0")
_HAIR = blob(
    ".85,-.3 .8,-.95 .1,-1.3 -.75,-1.1 -1.15,-.3 -1,.45 -.55,.7 -.52,.05 -.42,-.4 .3,-.68 .3,-.68 .66,-.55"
)
_LOCKS = blob("-.2,-.9 -1.15,-.6 -1.1,.5 -1.45,1.3 -1.1,1.9 -.5,1.3 0,.3")
_VEIL = blob(
    ".95,.1 .95,-.9 .1,-1.42 -.9,-1.15 -1.3,-.1 -1.3,1.2 -1.9,2.4 -.6,2.7 .5,2.3 .5,2.3 -.5,1.2 -.66,0 "
    "-.35,-.6 .35,-.75 .72,-.5"
)
_BEARD = blob(
    "-.62,.15 -.62,.15 -.25,.55 .05,.62 .3,.44 .55,.58 .74,.35 .74,.35 .7,1 .35,1.65 -.15,1.3 -.6,.8"
)
_HAND = blob("0,-.2 0,-.2 .3,-.3 .5,-.6 .78,-.66 .56,-.27 1.2,-.28 1.42,-.12 1.2,.14 .6,.32 0,.2 0,.2")
_FOOT = blob("-.35,-.5 .3,-.5 .45,-.05 1.25,.2 1.15,.42 .2,.35 -.45,.3")
_TUNIC = points(
    "-.55,1.25 0,1.85 .6,1.35 1.6,1.9 1.75,4 1.5,6 1.8,9 2,12.1 2,12.1 1,12.35 0,12 -1,12.4 -2.2,12.1 "
    "-2.2,12.1 -1.8,8 -1.7,5 -1.9,2.2 -1.2,1.55"
)
_MANTLES = (
    points(
        "-.6,1.2 -.6,1.2 -.3,3 .8,4.8 1.9,5 1.9,5 2.1,7 1.9,8.8 1.9,8.8 .4,10.3 -1.2,10.7 -2.4,11.3 "
        "-2.4,11.3 -2.15,7 -2.2,3 -1.7,1.6"
    ),
    points(
        ".6,1.25 .6,1.25 1.7,1.7 2,4 2.2,7 2.35,10.6 2.35,10.6 1.4,9.6 0,10.4 -2.15,9.4 -2.15,9.4 -2.05,7 "
        "-1.85,5.2 -1.85,5.2 -.4,4.9 .5,3.2"
    ),
    points(
        "-.6,1.2 -.6,1.2 .3,2.2 .6,1.3 .6,1.3 1.8,1.8 2,5 1.1,6.5 .3,9 -.4,11.7 -.4,11.7 -1.5,11.4 "
        "-2.7,12.2 -2.7,12.2 -2.2,7 -2.25,3 -1.7,1.6"
    ),
)


def paint_figure(
    wall: Brush, feet: complex, height: float, *, left: bool, holy: float, wings: bool = False
) -> None:
    """A standing figure, who faces `left` or right and has a halo with probability `holy`."""
    unit = height / (STATURE + 1)
    brush = wall.at(feet - 1j * STATURE * unit, unit, mirror=left)
    skin, tunic = brush.pick(pigments.SKINS), brush.pick(CLOTHS)
    mantle = brush.pigment([cloth for cloth in CLOTHS if cloth != tunic])
    stoop, sway, girth = brush.rng.uniform((-0.1, -0.35, 0.95), (0.9, 0.45, 1.15))

    def pose(line: Points) -> Points:
        down = line.imag / STATURE
        shift = stoop * (1 - down) ** 3 + sway * np.sin(np.pi * down)
        return np.asarray(line + shift + line.real * (girth - 1) * np.sqrt(down.clip(0)))

    head = brush.at(0.85 * stoop + 0.1 + 0.1j, np.exp(1j * (0.3 * stoop + brush.rng.normal(-0.03, 0.1))))
    if wings:
        _wing(brush.at(0.6 * stoop - 1.2 + 2.6j))
    if wings or brush.chance(holy):
        _halo(head)
    for x in (-1.0, 0.7):
        brush.at(x + 12.3j).model(_FOOT, skin, _EDGE)
    brush.model(pose(blob("-.5,0 .5,0 .45,1.2 1,2.2 -1,2.2 -.55,1.2")), dark(skin, 0.12), _EDGE)
    _arm(brush, pose(points("1,2.4 1.6,4.5")), brush.rng.uniform(-1.25, -0.1), dark(tunic, 0.15), skin)
    pleats = [
        curve(np.array([0.5 * x + 2.2j, 0.7 * x + 7j, x + 13.5j]) + brush.scatter(0.16, 3))
        for x in np.linspace(-2, 2, 8)
    ]
    brush.model(pose(blob(_TUNIC)), tunic, _EDGE, [pose(pleat) for pleat in pleats], 0.22)
    brush.line(pose(curve("-.62,1.32 0,1.92 .68,1.42")), GOLD, 0.16)
    cloak = brush.pick(range(len(_MANTLES)))
    outline = pose(blob(_MANTLES[cloak]))
    brush.model(outline, mantle, 0, [pose(fold) for fold in _swags(brush, hanging=cloak == 2)], 0.3)
    brush.line(outline[: len(outline) * 2 // 3], brush.pick([GOLD, light(mantle)]), 0.13)
    brush.line(np.append(outline, outline[0]), dark(mantle, 0.7), _EDGE)
    sleeve = tunic if cloak == 1 else mantle
    _arm(brush, pose(points("-1.15,2.3 -1.3,5")), brush.rng.uniform(-0.8, 0.25), sleeve, skin)
    _head(head, skin, mantle, young=wings)


def _swags(brush: Brush, *, hanging: bool) -> list[Points]:
    """Folds that fall from the shoulder, or that sag from the back to where an arm gathers the cloth."""
    if hanging:
        guides = [[0.3 * x + 1.6j, x + 5j, 1.2 * x - 1.2 + 13j] for x in np.linspace(-2, 2, 7)]
    else:
        guides = [
            [-2.4 + 1.35j * y - 1j, -1 + 1.3j * y + 1.2j, 1.2 + 0.9j * y + 2.4j, 2.1 + 0.3j * y + 3.6j]
            for y in range(10)
        ]
    return [curve(np.array(guide) + brush.scatter(0.18, len(guide))) for guide in guides]


def _arm(brush: Brush, upper: Points, angle: float, cloth: Colour, skin: Colour) -> None:
    shoulder, elbow = upper
    reach = np.exp(1j * angle)
    wrist = elbow + 2.1 * reach
    hand = brush.at(wrist - 0.1 * reach, 0.95 * reach * np.exp(-1j * brush.rng.uniform(0, 0.6)))
    hand.model(_HAND, skin, 0.8 * _EDGE)
    for y in (-0.13, 0.0, 0.12):
        hand.stroke(curve([0.7 + 1.2j * y, 1 + 1j * y, 1.3 + 1j * y - 0.05j]), dark(skin), 0.03)
    sleeve = np.array([shoulder + 0.55, elbow + 0.45 - 0.55j, elbow + 0.45 - 0.55j, wrist - 0.33j * reach])
    below = [wrist + 0.36j * reach, elbow + 0.9 * reach + 0.7j, elbow - 0.6 + 0.6j, shoulder - 0.75 + 1j]
    contour = np.concatenate([curve(sleeve), curve([*below, shoulder - 0.45])])
    creases = [
        curve(
            np.array([shoulder + x, elbow + 1.3 * x - 0.5j * x, wrist + 0.3j * reach * -x])
            + brush.scatter(0.1, 3)
        )
        for x in (-0.6, -0.15, 0.3)
    ]
    brush.model(
        np.append(contour, curve([shoulder - 0.45, shoulder - 0.4j, sleeve[0]])), cloth, 0, creases, 0.2
    )
    brush.line(contour[4:-3], dark(cloth, 0.68), 0.8 * _EDGE)
    brush.line(wrist + reach * np.array([-0.33j, 0.33j]), GOLD, 0.14)


def _halo(head: Brush) -> None:
    centre, gold = -0.1 - 0.15j, head.pigment([GOLD, GOLD, pigments.OCHRE])
    head.fill(arc(centre, 1.8), gold, 1.5 * _EDGE)
    for ray in arc(0, 1):
        head.stroke(centre + ray * np.linspace(0.9, 1.55, 5), dark(gold, 0.16), 0.06)
        head.fill(arc(centre + 1.65 * ray, 0.04), light(gold, 0.7))


def _head(head: Brush, skin: Colour, cloth: Colour, *, young: bool) -> None:
    hair = head.pick(pigments.HAIRS[:-1] if young else pigments.HAIRS)
    kind = "locks" if young else head.pick(["veil", "beard", "beard", "locks", "short"])
    strands = [
        curve([0.35 - 0.65j - 0.45j * t, -0.4 - 0.5j - 0.65j * t, -0.6 - 0.55 * t, -0.6 - 0.7 * t + 1.7j])
        for t in (0.1, 0.35, 0.6, 0.8, 1.05)
    ]
    if kind == "locks":
        head.model(_LOCKS, hair, _EDGE, strands, 0.1)
    head.model(_FACE, skin, 0.8 * _EDGE, [curve("-.6,-.4 -.66,.55 .2,1.25")], 0.3)
    if kind == "beard":
        whiskers = [
            curve([x + 0.4j, 0.9 * x + 0.1 + 1j, 0.3 + 0.3 * x + 1.6j]) for x in np.linspace(-0.5, 0.6, 6)
        ]
        head.model(_BEARD, hair, 0.6 * _EDGE, whiskers, 0.08)
    _features(head, skin, dark(hair, 0.4))
    if kind == "veil":
        veil = head.pick([cloth, LIME])
        head.model(
            _VEIL, veil, _EDGE, [1.1 * strand + 0.4j * strand.imag.clip(0) for strand in strands[::2]], 0.16
        )
    else:
        head.model(_HAIR, hair, _EDGE, strands, 0.09)


def _features(head: Brush, skin: Colour, brows: Colour) -> None:
    for centre, width in ((-0.1 - 0.06j, 0.22), (0.53 - 0.08j, 0.14)):
        lid = centre + curve([-width, -0.12j, width])
        head.stroke(lid - 0.05j, dark(skin, 0.22), 0.13)
        head.fill(np.concatenate([lid, centre + curve([width, 0.11j, -width])]), light(skin, 0.5))
        head.fill(arc(centre + 0.25 * width - 0.005j, 0.074), UMBER)
        head.stroke(lid, dark(UMBER), 0.04)
        head.stroke(centre + curve([-1.3 * width - 0.13j, -0.33j, 1.1 * width - 0.17j]), brows, 0.05)
    head.stroke(curve(".17,-.2 .25,.05 .2,.4"), dark(skin, 0.14), 0.1)
    head.stroke(curve(".4,-.26 .33,-.05 .52,.36 .36,.46 .17,.39"), dark(skin, 0.6), 0.04)
    head.fill(blob(".1,.65 .1,.65 .3,.56 .48,.63 .48,.63 .3,.77"), mix(skin, RED, 0.7))
    head.stroke(curve(".07,.66 .3,.64 .5,.64"), dark(RED), 0.025)


def _wing(brush: Brush) -> None:
    rows = [brush.pigment(CLOTHS), brush.pigment([LIME, pigments.ROSE]), brush.pigment([GOLD, RED])]
    bone = curve("0,.6 -.7,-1.2 -1.6,-2.8 -2.8,-1.6")
    for colour, length in zip(rows, (1, 0.55, 0.25), strict=True):
        for t in np.linspace(1, 0, 11):
            root = bone[round(t * (len(bone) - 1))]
            tip = length * (3 + 6.5 * t) * np.exp(1j * (1.62 + 0.22 * t))
            feather = ribbon(
                curve([root, root + tip / 2 - 0.5 * length, root + tip]), (0.3, 0.7, 0.7, 0.6, 0)
            )
            brush.fill(feather, light(colour, brush.rng.uniform(0, 0.3)), 0.8 * _EDGE)
