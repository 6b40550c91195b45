"""The kinds of scene, each painted from the back to the front."""

from itertools import product

import numpy as np

from cvxbench.pictures.painter import architecture, nature, pigments as p
from cvxbench.pictures.painter.brush import HEIGHT, WIDTH, Brush, Points, arc, box, curve
from cvxbench.pictures.painter.figures import paint_figure
from cvxbench.pictures.painter.ornament import paint_bands


def meeting(brush: Brush) -> None:
    """Two crowds meet before hills and a town."""
    brush = brush.at(WIDTH, mirror=True) if brush.chance(0.5) else brush
    uniform = brush.rng.uniform
    _wash(brush, brush.pigment([p.LAPIS, p.LAPIS, p.AZURITE, p.TEAL]), brush.pigment([p.AZURITE, p.PLASTER]))
    for x in (uniform(600, 1100), uniform(50, 500)):
        peak = complex(x, uniform(260, 520))
        nature.paint_hill(brush, peak, uniform(600, 900), brush.pigment([p.STONE, p.OCHRE, p.OLIVE, p.STONE]))
        nature.paint_tree(brush, peak + uniform(-120, 120) + 110j, uniform(230, 330), 27)
    for x in np.arange(uniform(800, 1200), WIDTH, 170):
        architecture.paint_tower(brush, x, uniform(190, 520), uniform(130, 230), 1000)
    _ground(brush, 960, brush.pigment([p.OCHRE, p.GREEN, p.SIENNA, p.STONE]))
    gap, height = uniform(550, 1050), uniform(500, 700)
    for feet, first, holy in ((1000, 0.75, 0.1), (1075, 0.25, 0.4)):
        for step, side in product(range(6, -1, -1), (-1, 1)):
            x = gap + side * (70 + (first + step) * 0.42 * height)
            if 60 < x < WIDTH - 60 and brush.chance(0.85):
                place = complex(x, feet) + brush.scatter(14, 1)[0]
                paint_figure(brush, place, height * uniform(0.95, 1.04), left=x > gap, holy=holy)


def loggia(brush: Brush) -> None:
    """Figures under an arcade."""
    uniform = brush.rng.uniform
    bays, stone, floor = brush.pick([2, 3, 3, 4]), brush.pigment(p.WALLS), uniform(880, 960)
    span, shift = WIDTH / bays * uniform(0.95, 1.1), uniform(-60, 30)
    radius = span / 2 - 34
    spring, piers = radius + uniform(150, 210), shift + span * np.arange(-1, bays + 2)
    _wash(brush, stone, p.dark(stone, 0.2))
    for x in piers + span / 2:
        brush.fill(architecture.archway(x, spring, radius + 30, HEIGHT), p.light(stone), 2)
        for ray in arc(0, 1, 0.5, 0.5)[1:-1:2]:
            brush.line(complex(x, spring) + ray * (radius + np.array([0, 28])), p.mix(stone, p.RED, 0.6), 9)
        brush.fill(architecture.archway(x, spring, radius, HEIGHT), p.dark(stone, 0.45), 2)
        brush.model(architecture.archway(x + 10, spring + 12, radius - 16, HEIGHT), brush.pigment(p.GROUNDS))
        _stars(brush, complex(x, spring) + arc(0, radius, 0.53, 0.44)[::3] * uniform(0.2, 0.85, 14))
        if brush.chance(0.7):
            architecture.paint_hanging(brush, x - span / 2, spring + uniform(40, 120), x + span / 2, floor, 3)
    architecture.paint_floor(brush, floor)
    for x in piers:
        architecture.paint_column(brush, x, spring, floor + 70, 24, p.light(stone))
        brush.fill(arc(complex(x, spring - 0.92 * radius), 0.15 * radius), p.LIME, 2)
        brush.model(arc(complex(x, spring - 0.92 * radius), 0.11 * radius), brush.pigment(p.GROUNDS), 2)
    for x in piers[1 : bays + 1] + span / 2:
        for offset in (-0.17, 0.17) if bays < 4 and brush.chance(0.5) else (0,):
            feet = complex(x + offset * span + uniform(-30, 30), floor + uniform(90, 150))
            paint_figure(
                brush,
                feet,
                uniform(620, 740),
                left=feet.real > WIDTH / 2,
                holy=0.7,
                wings=not offset and brush.chance(0.5),
            )


def saints(brush: Brush) -> None:
    """A few half-length figures, close up, on a banded ground."""
    uniform = brush.rng.uniform
    _wash(brush, brush.pigment(p.GROUNDS), brush.pigment(p.GROUNDS))
    _stars(brush, uniform(0, WIDTH, 60) + 1j * uniform(0, 600, 60))
    level = uniform(480, 760)
    architecture.paint_hanging(brush, -50, level + 60, WIDTH + 50, HEIGHT, 6)
    brush.fill(box(0, level + 50, WIDTH, level + 150), brush.pigment(p.WALLS))
    paint_bands(brush, 80, [(1j * level, WIDTH + 1j * level)])
    count = brush.pick([2, 3, 3, 4])
    for place in brush.rng.permutation(count):
        height, x = uniform(2900, 3300) / count**0.62, (place + uniform(0.4, 0.6)) * WIDTH / count
        feet = complex(x, uniform(210, 330) + height)
        paint_figure(
            brush,
            feet,
            height,
            left=x > WIDTH / 2,
            holy=0.85,
            wings=place in (0, count - 1) and brush.chance(0.5),
        )


def garden(brush: Brush) -> None:
    """An orchard with birds, behind a low wall."""
    uniform = brush.rng.uniform
    sky, wall = brush.pigment([p.TEAL, p.TEAL, p.AZURITE, p.LIME]), uniform(900, 980)
    _wash(brush, sky, p.mix(sky, p.PINE, 0.45))
    for x in uniform(0, WIDTH, 24):
        frond = complex(x, wall) + uniform(250, 600) * curve([0, -0.6j, uniform(-0.3, 0.3) - 1j])
        nature.paint_leaves(brush, frond, 55, p.mix(sky, p.PINE, uniform(0.35, 0.7)))
    for x in np.arange(uniform(100, 300), WIDTH, uniform(400, 560)):
        nature.paint_tree(brush, complex(x, wall + 30), uniform(650, 850), 54)
    nature.paint_plants(brush, wall, 10, 260)
    for x in np.linspace(150, WIDTH - 150, 6) + uniform(-90, 90, 6):
        nature.paint_bird(brush.at(complex(x, uniform(180, 760)), uniform(55, 80), mirror=brush.chance(0.5)))
    _ground(brush, wall + 60, brush.pigment([p.OCHRE, p.GREEN, p.RED]))
    paint_bands(brush, 90, [(1j * wall, WIDTH + 1j * wall)])
    for x in uniform(200, WIDTH - 200) + 260 * np.arange(brush.pick([0, 1, 2])):
        paint_figure(brush, complex(x, 1100), uniform(680, 800), left=brush.chance(0.5), holy=0)


def villa(brush: Brush) -> None:
    """Coloured panels between slender columns, with garlands and a figure in each."""
    uniform = brush.rng.uniform
    dado, colours = (
        uniform(900, 980),
        [brush.pigment([p.RED, p.CINNABAR]), brush.pigment([p.SOOT, p.GOLD, p.TEAL])],
    )
    span, first = uniform(420, 600), brush.pick([0, 1])
    for index, x in enumerate(np.arange(uniform(-200, 0), WIDTH, span)):
        colour = colours[(first + index) % 2]
        brush.model(box(x, -100, x + span, dado + 100), colour)
        brush.line(box(x + 60, 170, x + span - 60, dado - 45)[[0, 1, 2, 3, 0]], p.light(colour, 0.6), 4)
        garland = x + 150j + curve([0, 0.2 * span + 130j, 0.8 * span + 130j, span])
        for green in (p.PINE, p.GREEN, p.light(p.OLIVE, 0.2)):
            nature.paint_leaves(brush, garland + brush.scatter(7, len(garland)), 42, green)
        for fruit in garland[3::3] + brush.scatter(7, len(garland[3::3])):
            brush.model(arc(fruit, 10), p.GOLD, 1)
        architecture.paint_column(brush, x, 130, dado, 22, p.LIME)
        if brush.chance(0.8):
            feet = complex(x + span / 2, dado - 30)
            paint_figure(
                brush, feet, uniform(520, 620), left=feet.real > WIDTH / 2, holy=0, wings=brush.chance(0.25)
            )
        else:
            nature.paint_tree(brush, complex(x + span / 2, dado), 560, 40)
    _ground(brush, dado + 50, brush.pigment([p.SOOT, p.PURPLE, p.OCHRE]))
    nature.paint_plants(brush, 1150, 8, 130)
    paint_bands(brush, 50, [(1j * dado, WIDTH + 1j * dado)])


def sea(brush: Brush) -> None:
    """Dolphins and fish among waves."""
    uniform = brush.rng.uniform
    water = brush.pigment([p.LIME, p.PLASTER, p.light(p.TEAL)])
    _wash(brush, water, p.mix(water, p.AZURITE, 0.6))
    along = np.linspace(0, WIDTH, 120)
    for y in np.arange(0, HEIGHT, 46):
        swell = along + 1j * (
            y + 12 * np.sin(along / uniform(28, 40) + uniform(0, 6)) + 30 * np.sin(along / 260 + y / 200)
        )
        brush.line(swell, p.mix(water, p.AZURITE, uniform(0.3, 0.9)), uniform(2, 7))
    for x in uniform(0, WIDTH, 4):
        nature.paint_hill(
            brush, complex(x, uniform(860, 1020)), 380, brush.pigment([p.OCHRE, p.ROSE, p.SIENNA])
        )
    nature.paint_plants(brush, 1130, 7, 260)
    fish = uniform(0, WIDTH, 22) + 1j * uniform(100, 950, 22)
    dolphins = np.array([complex(x, y) for x in (300, 800, 1300) for y in (300, 700)]) + brush.scatter(70, 6)
    for places, size, colours in ((fish, 50, p.CLOTHS), (dolphins, 190, (p.LAPIS, p.AZURITE))):
        for place in places:
            frame = brush.at(
                place, size * uniform(0.8, 1.2) * np.exp(1j * uniform(-0.5, 0.5)), mirror=brush.chance(0.4)
            )
            nature.paint_dolphin(frame, brush.pigment(colours))


def _wash(brush: Brush, top: p.Colour, bottom: p.Colour) -> None:
    for y in range(0, HEIGHT, 20):
        brush.fill(box(-5, y - 5, WIDTH + 5, y + 25), p.mix(top, bottom, y / HEIGHT))


def _ground(brush: Brush, level: float, colour: p.Colour) -> None:
    starts = brush.rng.uniform(-200, WIDTH, 14) + 1j * brush.rng.uniform(level, HEIGHT, 14)
    ruts = [curve(start + np.linspace(0, 420, 4) + brush.scatter(12, 4)) for start in starts]
    brush.model(box(-50, level, WIDTH + 50, HEIGHT + 50), colour, 2, ruts, 12)


def _stars(brush: Brush, places: Points) -> None:
    star = np.exp(2j * np.pi * np.arange(16) / 16) * np.tile([13, 5], 8)
    for place in places:
        brush.fill(place + star, p.light(p.GOLD, 0.2))


SCENES = (meeting, meeting, loggia, loggia, saints, saints, garden, garden, villa, villa, sea)
