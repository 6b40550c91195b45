"""The earths and minerals that survive in lime plaster, as RGB."""

Colour = tuple[float, ...]

LIME = (232, 221, 198)
PLASTER = (205, 190, 163)
STONE = (188, 172, 146)
GOLD = (214, 164, 72)
OCHRE = (190, 138, 66)
SIENNA = (150, 88, 50)
UMBER = (74, 48, 34)
SOOT = (42, 38, 40)
RED = (160, 58, 42)
CINNABAR = (192, 84, 56)
ROSE = (206, 138, 120)
PURPLE = (112, 68, 74)
LAPIS = (48, 72, 122)
AZURITE = (82, 122, 148)
TEAL = (108, 144, 136)
GREEN = (104, 124, 82)
OLIVE = (140, 140, 80)
PINE = (48, 74, 54)

CLOTHS = (LIME, GOLD, OCHRE, RED, CINNABAR, ROSE, PURPLE, LAPIS, AZURITE, TEAL, GREEN)
GROUNDS = (RED, LAPIS, AZURITE, GREEN, SOOT, PURPLE, OCHRE)
WALLS = (LIME, PLASTER, ROSE, STONE, (160, 172, 146), (214, 180, 124))
SKINS = ((230, 180, 134), (220, 162, 114), (204, 142, 96), (234, 190, 148))
HAIRS = (UMBER, SIENNA, (110, 66, 40), (172, 116, 58), (186, 172, 150))


def mix(colour: Colour, other: Colour, share: float) -> Colour:
    """`colour` with a `share` of `other`."""
    return tuple(a + (b - a) * share for a, b in zip(colour, other, strict=True))


def dark(colour: Colour, share: float = 0.55) -> Colour:
    """The colour in shadow, which frescoes keep warm."""
    return mix(colour, (44, 20, 12), share)


def light(colour: Colour, share: float = 0.45) -> Colour:
    """The colour heightened with lime white."""
    return mix(colour, (250, 242, 222), share)
