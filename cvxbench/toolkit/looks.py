"""What each point of a rim looks like: the colours and lines that reach it, and the bends of the outline.

Two points that meet across a seam should look alike. A likeness counts for more where the look is rare in
this puzzle, so a red line that continues says much, and plain plaster says almost nothing.
"""

from typing import Any, NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from cvxbench.geometry import Floats
from cvxbench.puzzle import Pixels, Puzzle
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.budget import Budget
from cvxbench.toolkit.rims import CORNER, Rims, smooth, tangents, turning

Singles = NDArray[np.float32]

# Each channel has up to three numbers, divided by the difference at which two looks stop being alike.
CHANNELS = ("fine bends", "wide bends", "tone", "rough tone", "detail", "rough detail")
SHAPE_CHANNELS = 2  # The first ones change their sign across a seam, and need no picture.
DETAIL = CHANNELS.index("detail")
RIM_BIAS = 1.5  # levels of grey: a rim that is paler or darker than the paint behind it by more is not used
WIDEST_RIM = 3.0  # units
CHROMA = 1.6  # times as much as lightness, since light changes a colour's hue less
LINE_SCALES = (3.0, 10.0, 30.0)  # units over which the direction of lines is averaged
_REFERENCES = 192  # points with which each one is compared, to learn how rare it is
_PAD = 4  # pixels round a piece's paint
_PIXELS_A_UNIT = 2  # at most: enough to tell a rim from the paint behind it
_TIME_SHARE = 0.4  # of the time limit, for reading the pictures

# The rest are tuned, and the seams' weights were fitted with them. Blurs are in steps along a rim.
# Colours, in Lab units. Where the gap is wide, both blurs of the detail grow with it.
_TONE_BLUR = 4
_FINE_BLUR, _WIDE_BLUR = 0.5, 6  # Detail is the difference between these two.
_GAP_A_BLUR = 5  # units of half a gap that add a step to the finer blur
_TONE_UNIT, _ROUGH_TONE_UNITS = 5, (30, 14, 14)  # the differences at which tones stop being alike
_CONTRAST_SHARE, _LEAST_CONTRAST = 0.75, 0.5  # The same for detail: this share of its RMS, plus this.
_ROUGH_DETAIL = 2.2  # times that, for rough detail
# Bends, in units.
_BEND_BLURS = (1, 2, 4, 8)  # A bulge is the difference between one of these and the one before.
_BULGE_NORMAL_BLUR = 2  # of the direction in which it is measured
_BULGE_UNITS = (0.2, 0.3, 0.7, 1.4)  # the differences at which those bulges stop being alike
_BULGE_WEAR = 0.3  # the share by which these grow for each unit of half a gap
_STRAIGHT_BULGE, _STRAIGHT_BLUR = 0.06, 3  # the RMS bulge at which straightness is a half, and over how far
_SAWN_BULGE, _SAWN_BLUR = 0.022, 4  # the same, for a sawn side
_SAWN_SPAN = 17  # points over which that is spread, to reach the ends of the side
# Following painted lines to the middle of the gap.
_WIDE_HALF_GAP = 3  # units, from which a gap is wide
_LONG_LINE_SHARE = 0.7  # the weight of the second of the LINE_SCALES, at a wide gap
_COLOUR_NORMAL_BLUR = 1.5  # of the direction in which colours are looked for
_MOST_SLANT = 1.1  # radians from the normal
_SLANT_FADING = 3  # A line is followed in full while the cosine of its slant is above one over this.
_FIRST_DEPTH, _DEPTH_STEP = 0.4, 1.5  # units behind the rim: the first sample, and the next at a wide gap
# Reading a picture. Blurs are in units.
_PAINT_BLUR, _FILL_BLUR = 0.6, 2  # The wider one fills in where the narrower one finds no paint.
_FILL_WEIGHT, _MEAN_WEIGHT = 0.01, 1e-7  # of that, and of the piece's mean where neither finds any
_LEAST_COVER = 0.6  # the share of a pixel that must be paint, for its lines to count
_GRAIN, _GRAIN_SHARE = 0.1, 0.15  # Lines are only grain under this energy, plus this share of the median.


class Looks(NamedTuple):
    """A row for each point of the rims."""

    channels: Singles
    """(points, CHANNELS, 3)."""
    rarity: Singles
    """(points, CHANNELS): one over the square root of the point's mean likeness to all the others."""
    slopes: Singles
    """(points, 3): how the channel "detail" changes for each step along the rim."""
    lines: Complexes
    """(points, LINE_SCALES): the doubled angle of the lines there, with their clarity from 0 to 1 as
    its length."""
    straightness: Floats
    sawn: Floats
    """From 0 to 1: how nearly the point lies on a long side that is quite straight."""
    cornerness: Floats
    half_gaps: Floats
    """For each piece, its share of the gap that is expected along its seams."""


class Paint(NamedTuple):
    """One piece's picture in the units of its rim. `origin` is the middle of its first pixel."""

    colours: Singles
    """Lab, extended past the rim."""
    origin: complex
    lines: Complexes
    rim: float


def read_paint(puzzle: Puzzle, rims: Rims, budget: Budget | None = None) -> list[Paint] | None:
    """The slow part of `describe`, which does not depend on the gap.

    None for a puzzle without pictures, and for one whose time runs out.
    """
    if not puzzle.has_pictures:
        return None
    zoom = min(1.0, _PIXELS_A_UNIT * rims.scale)
    images = [_reduced(np.asarray(piece.image), zoom) for piece in puzzle.pieces]
    solid = (np.pad(image[..., 3] > 127, 1).view(np.uint8) for image in images)
    depths = [cv2.distanceTransform(mask, cv2.DIST_L2, 5)[1:-1, 1:-1] for mask in solid]
    rim = _rim_width(images, depths, zoom / rims.scale)
    paints = []
    for number, (image, depth) in enumerate(zip(images, depths, strict=True)):
        if budget and budget.out_of_time("reading the pictures", _TIME_SHARE):
            return None
        paints.append(_paint(image, depth, rim, rims.scale / zoom, rims, number))
    return paints


def describe(rims: Rims, paints: list[Paint] | None, gap: float) -> Looks:
    """The looks of all rims, where seams are expected to be `gap` times the size of a piece wide."""
    half_gaps = gap / 2 * np.sqrt(rims.sizes * np.median(rims.sizes))
    count = len(rims.points)
    channels, lines = np.zeros((count, len(CHANNELS), 3)), np.zeros((count, len(LINE_SCALES)), complex)
    (straightness, sawn, cornerness), slopes = np.zeros((3, count)), np.zeros((count, 3))
    for number, half_gap in enumerate(half_gaps):
        rows = slice(*rims.starts[number : number + 2])
        ring = rims.points[rows]
        channels[rows, :SHAPE_CHANNELS, :2], straightness[rows], sawn[rows] = _bends(ring, half_gap)
        cornerness[rows] = np.maximum(turning(ring) - CORNER, 0)
        if paints:
            colour = _colours_at_gap(paints[number], ring, half_gap)
            tone = smooth(colour, _TONE_BLUR)
            detail = smooth(colour, _FINE_BLUR + half_gap / _GAP_A_BLUR) - smooth(
                colour, _WIDE_BLUR + half_gap
            )
            looks = [tone / _TONE_UNIT, tone / _ROUGH_TONE_UNITS, detail, detail / _ROUGH_DETAIL]
            channels[rows, SHAPE_CHANNELS:] = np.stack(looks, axis=1)
            lines[rows] = paints[number].lines
            slopes[rows] = (np.roll(detail, -1, axis=0) - np.roll(detail, 1, axis=0)) / 2
    # Detail is measured against this puzzle's own, so faint paint counts like strong paint.
    contrast = _CONTRAST_SHARE * np.sqrt((channels[:, DETAIL] ** 2).sum(axis=1).mean()) + _LEAST_CONTRAST
    channels[:, DETAIL : DETAIL + 2] /= contrast
    singles = channels.astype(np.float32)
    slopes = (slopes / contrast).astype(np.float32)
    return Looks(singles, _rarity(singles), slopes, lines, straightness, sawn, cornerness, half_gaps)


def _bends(ring: Complexes, half_gap: float) -> tuple[Floats, Floats, Floats]:
    """How far the outline bulges at two fine and two wide scales; its straightness; and its sawn sides."""
    blurred = [ring, *(smooth(ring, steps) for steps in _BEND_BLURS)]
    outwards = (-1j * tangents(ring, _BULGE_NORMAL_BLUR)).conj()
    bulges = np.stack([((blurred[k] - blurred[k + 1]) * outwards).real for k in range(4)], axis=1)
    widths = np.array(_BULGE_UNITS) * (1 + _BULGE_WEAR * half_gap)
    # Bends of wear and of cracks are never quite absent. A sawn edge or a picture's frame has none.
    roughness = bulges[:, 1] ** 2
    straightness = 1 / (1 + smooth(roughness, _STRAIGHT_BLUR) / _STRAIGHT_BULGE**2)
    sawn = 1 / (1 + (smooth(roughness, _SAWN_BLUR) / _SAWN_BULGE**2) ** 2)
    return (bulges / widths).reshape(-1, 2, 2), straightness, maximum_filter1d(sawn, _SAWN_SPAN, mode="wrap")


def _colours_at_gap(paint: Paint, ring: Complexes, half_gap: float) -> Floats:
    """The colours in the middle of the gap. Where a line runs towards the rim, it is followed back."""
    wide = min(1.0, half_gap / _WIDE_HALF_GAP)  # Across a wide gap, only long lines can be followed.
    long = _LONG_LINE_SHARE * wide
    outwards, lines = -1j * tangents(ring, _COLOUR_NORMAL_BLUR), paint.lines[:, :2] @ [1 - long, long]
    slant = np.angle(lines * outwards.conj() ** 2) / 2
    sideways = (
        np.tan(slant.clip(-_MOST_SLANT, _MOST_SLANT))
        * np.minimum(1, (1 + wide) * np.abs(lines))
        * np.minimum(1, _SLANT_FADING * np.cos(slant))
    )
    depths = paint.rim + _FIRST_DEPTH + np.arange(3) * wide * _DEPTH_STEP
    places = (
        ring - outwards * (depth + 1j * sideways * (depth + half_gap)) - paint.origin for depth in depths
    )
    return np.asarray(np.mean([_at(paint.colours, some) for some in places], axis=0))


def _reduced(image: Pixels, zoom: float) -> Pixels:
    if zoom == 1:
        return image
    padded = np.pad(cv2.cvtColor(image, cv2.COLOR_RGBA2mRGBA), [(0, round(2 / zoom))] * 2 + [(0, 0)])
    small = cv2.resize(padded, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    return np.asarray(cv2.cvtColor(small, cv2.COLOR_mRGBA2RGBA), np.uint8)


def _rim_width(images: list[Pixels], depths: list[NDArray[Any]], unit: float) -> int:
    """How many pixels of a rim are not paint, as where a cut-out keeps some ground, or an edge is worn
    pale."""
    widest = max(2, round(WIDEST_RIM * unit))
    sums, counts = np.zeros((2, widest + 4))
    for image, depth in zip(images, depths, strict=True):
        rows = (depth > 0) & (depth < widest + 3.5)
        layers = np.rint(depth[rows]).astype(int)
        sums += np.bincount(layers, image[rows, :3].mean(axis=1), len(sums))
        counts += np.bincount(layers, None, len(sums))
    grey = sums / np.maximum(counts, 1)
    return next(
        (width for width in range(widest) if abs(grey[width + 1] - grey[width + 3]) < RIM_BIAS), widest
    )


def _paint(image: Pixels, depth: NDArray[Any], rim: int, scale: float, rims: Rims, number: int) -> Paint:
    """`scale` is in units for each pixel of `image`."""
    weighted = np.ones((*depth.shape, 4), np.float32)
    weighted[..., :3] = cv2.cvtColor(image[..., :3].astype(np.float32) / 255, cv2.COLOR_RGB2Lab)
    weighted *= (depth > min(rim + 0.5, depth.max() / 2))[..., None] * np.array(
        [1, CHROMA, CHROMA, 1], np.float32
    )
    weighted = np.pad(weighted, [(0, round(2 / scale))] * 2 + [(0, 0)])
    way = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    small = np.pad(
        cv2.resize(weighted, None, fx=scale, fy=scale, interpolation=way), [(_PAD, _PAD)] * 2 + [(0, 0)]
    )
    mean = np.array(cv2.mean(small), np.float32)
    total = _blur(small, _PAINT_BLUR) + _FILL_WEIGHT * _blur(small, _FILL_BLUR) + _MEAN_WEIGHT * mean
    colours = total[..., :3] / np.maximum(total[..., 3:], 1e-20)
    origin = -rims.centres[number] * rims.scale - (_PAD - 0.5) * (1 + 1j)
    places = rims.points[rims.starts[number] : rims.starts[number + 1]] - origin
    inside = cv2.erode((small[..., 3] > _LEAST_COVER).view(np.uint8), np.ones((3, 3), np.uint8))
    return Paint(colours, origin, _lines(colours, inside, places), rim * scale)


def _lines(colours: Singles, inside: NDArray[Any], places: Complexes) -> Complexes:
    """From the structure tensor: the direction of lines at each scale."""
    x, y = (cv2.Scharr(colours, cv2.CV_32F, *order, scale=1 / 32) for order in ((1, 0), (0, 1)))
    xx, yy, xy = (np.einsum("ijk,ijk->ij", a, b) for a, b in ((x, x), (y, y), (x, y)))
    tensor = np.dstack([yy - xx, -2 * xy, xx + yy, np.ones_like(xx)]) * inside[..., None]
    half = cv2.pyrDown(tensor)
    means = np.stack([_at(_blur(half, sigma / 2), places / 2) for sigma in LINE_SCALES], axis=1)
    cosines, sines, energies = np.moveaxis(means[..., :3] / (means[..., 3:] + 1e-4), -1, 0)
    grain = _GRAIN + _GRAIN_SHARE * np.median(energies[:, 1])
    return np.asarray((cosines + 1j * sines) / (energies + grain))


def _blur(image: NDArray[Any], sigma: float) -> Singles:
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma, borderType=cv2.BORDER_CONSTANT), np.float32)


def _at(image: Singles, places: Complexes) -> Floats:
    x, y = (part.astype(np.float32)[None] for part in (places.real, places.imag))
    return np.asarray(cv2.remap(image, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)[0], float)


def _rarity(channels: Singles) -> Singles:
    """Likeness is 1 / (1 + d²)², at the distance d. The one point that truly matches is counted too."""
    references = channels[np.linspace(0, len(channels) - 1, _REFERENCES).astype(int)]
    references[:, :SHAPE_CHANNELS] *= -1
    rarity = np.empty(channels.shape[:2], np.float32)
    for channel in range(len(CHANNELS)):
        own, others = channels[:, channel], references[:, channel]
        table = own @ (-2 * others.T)
        table += (own**2).sum(axis=1, keepdims=True) + 1
        table += (others**2).sum(axis=1)
        np.reciprocal(table, out=table)
        rarity[:, channel] = ((np.einsum("ij,ij->i", table, table) + 0.5) / (_REFERENCES + 0.5)) ** -0.5
    return rarity
