"""The mask of one picture: white for pieces, a grey for each kind of other object, and black background.

It is kept as a file, which the user may correct. A mask that exists is used as it is.
"""

import io
import logging
import math
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import SMALLEST, SPECK, Mask, flat_ground, largest_part, opaque_part
from cvxbench.photos.refinement import Plane, at_the_edge, disc
from cvxbench.photos.segmentation import find_ground, find_things
from cvxbench.pictures.decode import read_image
from cvxbench.puzzle import Pixels
from cvxbench.store.manifest import as_name
from cvxbench.system.files import file_sha256, write_atomically
from cvxbench.text import counted

log = logging.getLogger(__name__)

SMALLEST_PIECE = 150  # pixels in a piece, at the working size
DUST = 0.02  # of the typical piece's area
NO_DUST = 0.04  # of the picture's longer side: a thing of this size is never dust
FAINT = 0.2  # of the typical piece's contrast
# The share of the smallest rectangle round it that a thing must fill: any, a white one, and a long white one.
RECTANGLE, LABEL, BAR = 0.95, 0.86, 0.75
ROUND = 0.025  # of its radius: how far a coin's outline strays from an ellipse
THREAD = 0.035  # the square of a thing's half thickness, over its area: with less it is a line
NECKS = (
    0.04,
    0.08,
    0.12,
    0.18,
    0.25,
)  # of the typical piece's thickness, at which touching pieces are parted
LEAST_PART = 0.12  # of the typical piece's area, for each part

WHITE = 128  # from this level on, a pixel of a mask belongs to a piece


class Kind(IntEnum):
    """What a thing is, and its grey in a mask."""

    PIECE = 255
    CUT = 120
    LABEL = 105
    COIN = 90
    FAINT = 75
    SMALL = 60
    THIN = 52
    SURROUNDINGS = 45


@dataclass(frozen=True, eq=False)
class Thing:
    """One connected part of a mask."""

    box: tuple[slice, slice]
    mask: Mask

    @property
    def area(self) -> int:
        """In pixels."""
        return int(np.count_nonzero(self.mask))

    @property
    def depths(self) -> Plane:
        """How far each pixel is from the outline."""
        return cv2.distanceTransform(np.pad(self.mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]

    @property
    def outline(self) -> Plane:
        """As OpenCV gives it, in the box."""
        return max(
            cv2.findContours(self.mask.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0], key=len
        )


def things_in(mask: Mask) -> list[Thing]:
    """The connected parts of a mask."""
    labels = cv2.connectedComponents(mask.view(np.uint8), connectivity=4)[1]
    return [Thing(box, labels[box] == number) for number, box in enumerate(ndimage.find_objects(labels), 1)]


def typical_area(things: list[Thing]) -> float:
    """Neither many specks nor one very large piece count for much."""
    areas = np.sort([thing.area for thing in things] or [0])
    weights = np.sqrt(areas).cumsum()
    return float(areas[np.searchsorted(weights, weights[-1] / 2)])


def sort_things(found: Mask, contrast: Plane, pixels: Pixels) -> tuple[Pixels, int]:
    """The mask of a photograph, and how many of its things were pieces that touch."""
    pixels = np.asarray(cv2.resize(pixels, found.shape[::-1], interpolation=cv2.INTER_NEAREST), np.uint8)
    edge, kinds = at_the_edge(found), np.zeros(found.shape, np.uint8)
    loose = things_in(found & ~edge)
    typical = typical_area([thing for thing in loose if thing.area >= SMALLEST_PIECE])
    dust = min(DUST * typical, (NO_DUST * max(found.shape)) ** 2)
    large = [thing for thing in loose if thing.area >= max(SMALLEST_PIECE, dust)]
    thickness = float(np.median([thing.depths.max() for thing in large if thing.area >= typical] or [0]))
    strengths = {thing: np.quantile(contrast[thing.box][thing.mask], 0.8) for thing in large}
    faint = FAINT * np.median([strengths[thing] for thing in large if thing.area >= typical] or [0])
    shapes = {t: _shape(t, pixels) for t in large if strengths[t] >= faint or t.area > typical / 2}
    # Where most pieces are rectangles or discs, as strips of paper are, that shape marks no label.
    usual = {kind for kind, count in Counter(shapes.values()).items() if count > max(1, len(shapes) / 2)}
    if sum(_fill(thing) > LABEL for thing in shapes) > max(1, len(shapes) / 2):
        usual.add(Kind.LABEL)
    touching = 0
    for thing in loose:
        kind = shapes.get(thing, Kind.FAINT if thing in strengths else Kind.SMALL)
        is_only_object = len(shapes) == 1 and thing in shapes
        if kind in usual or is_only_object:
            kind = Kind.LABEL if kind == Kind.LABEL and _is_striped(thing, pixels) else Kind.PIECE
        mask = _parted(thing, typical, thickness) if kind == Kind.PIECE else thing.mask
        touching += mask is not thing.mask
        kinds[thing.box][mask] = kind
    for thing in things_in(edge):
        like_a_piece = thing.depths.max() > 0.4 * thickness and 0.1 < thing.area / max(typical, 1) < 6
        kinds[thing.box][thing.mask] = Kind.CUT if like_a_piece else Kind.SURROUNDINGS
    return kinds, touching


def _fill(thing: Thing) -> float:
    """Its share of the smallest rectangle round it."""
    return cv2.contourArea(outline := thing.outline) / math.prod(cv2.minAreaRect(outline)[1])


def _shape(thing: Thing, pixels: Pixels) -> Kind:
    """Nothing that broke is an exact rectangle, an exact disc or a line."""
    outline, colours = thing.outline, pixels[thing.box][thing.mask][::7]
    area, sides = cv2.contourArea(outline), sorted(cv2.minAreaRect(outline)[1])
    white = np.mean((colours.min(axis=1) > 200) & (np.ptp(colours, axis=1) < 25)) > 0.35
    long = sides[1] > 4 * sides[0] and (white or _is_striped(thing, pixels))
    if _fill(thing) > (BAR if long else LABEL if white else RECTANGLE):
        return Kind.LABEL
    if thing.depths.max() ** 2 < THREAD * area and _is_slender(outline, area, sides):
        return Kind.THIN
    (x, y), (width, height), degrees = cv2.fitEllipse(outline)
    points = (outline[:, 0] @ [1, 1j] - complex(x, y)) * np.exp(-1j * np.radians(degrees))
    strays = np.abs(np.hypot(2 * points.real / width, 2 * points.imag / height) - 1)
    return Kind.COIN if np.quantile(strays, 0.8) < ROUND and width > 0.9 * height else Kind.PIECE


def _is_slender(outline: Plane, area: float, sides: list[float]) -> bool:
    """A row of touching pieces is thin too, but its outline is far longer than a line's."""
    return bool(area < 0.06 * sides[1] ** 2 and cv2.arcLength(outline, True) < 3 * sides[1])


def _is_striped(thing: Thing, pixels: Pixels) -> bool:
    """Whether a long rectangle has blocks of two colours in turn, all of one length, as a scale bar has."""
    (x, y), sides, degrees = cv2.minAreaRect(thing.outline)
    along = np.exp(1j * np.radians(degrees + 90 * (sides[1] > sides[0])))
    line = complex(x, y) + along * (np.linspace(-0.48, 0.48, 200) * max(sides) + 0.2j * min(sides))
    values = ndimage.map_coordinates(pixels[thing.box].mean(axis=2), [line.imag, line.real], order=1)
    runs = np.diff(np.flatnonzero(np.diff(values > (values.min() + values.max()) / 2)))
    return bool(
        max(sides) > 3 * min(sides)
        and np.ptp(values) > 80
        and len(runs) >= 3
        and runs.std() < 0.15 * runs.mean()
    )


def _parted(thing: Thing, typical: float, thickness: float) -> Mask:
    """The thing's own mask, or a new one with a gap at each thin neck between two stout parts."""
    depths = thing.depths
    for neck in np.multiply(NECKS, thickness) if thing.area > 2 * LEAST_PART * typical else ():
        cores, count = ndimage.label(depths > neck)
        peaks = (
            np.append(0, ndimage.maximum(depths, cores, np.arange(count) + 1)) if count > 1 else np.zeros(2)
        )
        stout = (peaks > 3.5 * neck) & (np.bincount(cores.ravel(), minlength=2) > LEAST_PART * typical)
        if stout.sum() > 1 and (neck < 0.15 * thickness or thing.area > 1.5 * typical):
            nearest = tuple(ndimage.distance_transform_edt(~stout[cores], return_indices=True)[1])
            owners = cores[nearest].astype(np.float32)
            parted = np.zeros_like(thing.mask)
            for part in things_in(thing.mask & (cv2.morphologyEx(owners, cv2.MORPH_GRADIENT, disc(1)) == 0)):
                parted[part.box] |= part.mask & (part.area > LEAST_PART * typical)
            return parted
    return thing.mask


def read_with_mask(path: Path, masks: Path | None) -> tuple[Pixels, Pixels, bool]:
    """A picture as RGB in even light, its mask, and whether it is a cut-out. `masks` is the masks' folder."""
    image = read_image(path)
    pixels = np.ascontiguousarray(image[..., :3])
    # The hash keeps a mask from being used for a newer picture of the same name.
    file = masks and masks / f"{as_name(path.stem):.80}-{file_sha256(path)[:8]}.png"
    mask = _read_mask(file, path, pixels) if file and file.is_file() else None
    if (solid := _cut_out(image, pixels, path)) is not None:
        made = mask if mask is not None else _cut_out_mask(solid)
    else:
        ground = find_ground(pixels, path)
        if mask is not None:
            made = mask
        else:
            kinds, touching = sort_things(*find_things(pixels, ground, path), pixels)
            made = np.asarray(
                cv2.resize(kinds, pixels.shape[1::-1], interpolation=cv2.INTER_NEAREST_EXACT), np.uint8
            )
            if touching:
                log.warning(
                    "%s: parted %s of pieces that touch. Check their outlines.",
                    path,
                    counted(touching, "group"),
                )
        pixels = ground.evenly_lit(pixels)
    if file and mask is None:
        Image.fromarray(made).save(data := io.BytesIO(), "PNG", compress_level=2)
        write_atomically(file, data.getvalue())
    return pixels, made, solid is not None


def _read_mask(file: Path, path: Path, pixels: Pixels) -> Pixels:
    """Paint programs may add colours and transparency. What was erased is ground."""
    image = read_image(file)
    if image.shape[:2] != pixels.shape[:2]:
        raise CvxbenchError(
            f"{file} is not of the size of {path}; restore its size, or delete it to trace again"
        )
    grey = np.asarray(cv2.cvtColor(np.ascontiguousarray(image[..., :3]), cv2.COLOR_RGB2GRAY), np.uint8)
    return grey if (opaque := opaque_part(image)) is None else grey * opaque


def _cut_out(image: Pixels, pixels: Pixels, path: Path) -> Mask | None:
    """What is solid, if a program has already cleared the ground."""
    if (opaque := opaque_part(image)) is not None:
        pixels[image[..., 3] == 0] = 255
        return opaque
    # A program's flat ground has no noise at all. One piece on it is a cut-out, and may touch the edge.
    with suppress(CvxbenchError):
        mask = ~flat_ground(pixels, None, path, exact=True)
        piece = largest_part(mask)
        if piece.sum() > max(10 * SMALLEST, (1 - SPECK) * mask.sum()) and _is_piece_on_flat(pixels, piece):
            return piece
    return None


def _is_piece_on_flat(pixels: Pixels, piece: Mask) -> bool:
    """Whether the colour jumps at a mask's edge, as it does not at the edge of a shadow.

    A rectangle that fills most of the picture is rather a sheet, inside a black border.
    """
    rim = piece & ~ndimage.binary_erosion(piece, iterations=2, border_value=1)
    if not rim.any() or np.median(np.abs(pixels[rim] - np.median(pixels[~piece], axis=0)).max(axis=1)) <= 30:
        return False
    sample = pixels[::8, ::8][piece[::8, ::8]]
    is_plain = np.mean(np.abs(sample - np.median(pixels[rim], axis=0)).max(axis=1) < 12)
    return not (
        piece.sum() > 0.97 * np.prod(cv2.boundingRect(piece.view(np.uint8))[2:]) and 0.5 < is_plain < 0.97
    )


def _cut_out_mask(solid: Mask) -> Pixels:
    things, mask = things_in(solid), np.zeros(solid.shape, np.uint8)
    least = max(SMALLEST, SPECK * typical_area([thing for thing in things if thing.area >= SMALLEST]))
    for thing in things:
        mask[thing.box][thing.mask] = Kind.PIECE if thing.area >= least else Kind.SMALL
    return mask
