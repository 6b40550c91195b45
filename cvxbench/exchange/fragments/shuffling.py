"""Cropping, turning and ordering published fragments anew, so that their files give nothing away."""

import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.origins import Origin
from cvxbench.exchange.fragments.source import Source
from cvxbench.exchange.tracing import Mask, read_cutout, spread_colours, trace, trace_off_grid
from cvxbench.generate.cutting import mask_to_piece, wall_of
from cvxbench.generate.shuffling import own_frame
from cvxbench.geometry import Floats, Pose, centroid, compose, invert, transform
from cvxbench.puzzle import FRAGMENTS, Piece, Pixels, Puzzle, Truth
from cvxbench.store.manifest import digest_of

_MARGIN = 8  # pixels round a piece, for the blur and the turn to draw on


class Crop(NamedTuple):
    """The box round one piece in its file, and that box's true pose. A foreign piece has none."""

    image: Pixels
    mask: Mask
    pose: Pose | None
    origin: Origin
    """Its file. That pose is from the box's frame."""


def read_crops(source: Source) -> list[Crop]:
    """A source's pieces, in the order of their files' names."""
    if not source.cutouts:
        raise CvxbenchError(f"{source.where} lists no piece")
    crops, sizes = [], dict[tuple[int, ...], Path]()
    for cutout in sorted(source.cutouts, key=lambda cutout: cutout.path.name.lower()):
        image, mask = read_cutout(cutout.path, source.ground)
        sizes.setdefault(mask.shape[::-1], cutout.path)
        if source.one_size and len(sizes) > 1:
            listed = " and ".join(f"{path.name} is {w} by {h}" for (w, h), path in sizes.items())
            raise CvxbenchError(f"{source.where}: {listed} pixels; {source.convention}")
        left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
        box, margins = np.s_[top : top + height, left : left + width], [(_MARGIN, _MARGIN)] * 2
        corner = (0.0, left - _MARGIN, top - _MARGIN)
        pose = cutout.pose and compose(cutout.pose(mask.shape[1], mask.shape[0]), corner)
        origin = Origin(name=cutout.path.name, size=(mask.shape[1], mask.shape[0]), pose=corner)
        crops.append(Crop(np.pad(image[box], [*margins, (0, 0)]), np.pad(mask[box], margins), pose, origin))
    return crops


def source_identity(crops: Sequence[Crop], generator: int) -> str:
    """Stands for the pieces' pixels in a digest. Resampled ones would differ from machine to machine."""
    pixels = hashlib.sha256()
    for crop in crops:
        pixels.update(crop.image[crop.mask].tobytes())
    return f"cut-outs:{generator}:{pixels.hexdigest()}"


def shuffled(crops: Sequence[Crop], generator: int) -> tuple[Puzzle, Truth, list[Origin]]:
    """The pieces turned and put in a new order, with their pixels treated as that generator does.

    The draws depend on where the pieces belong, which no solver knows, and not on how the files were saved.
    """
    outlines, rng = _outlines(crops, generator)
    # From generator 3 on, the pixels have their own stream, so that they cannot sway the geometry.
    colour_rng = rng.spawn(1)[0] if generator > 2 else rng
    pieces, poses, origins = [], [], []
    for number in rng.permutation(len(crops)):
        (image, mask, pose, origin), outline = crops[number], outlines[number]
        vertices, into_piece = own_frame(np.roll(outline, rng.integers(len(outline)), axis=0), rng)
        wall = wall_of(spread_colours(image, mask), generator, colour_rng, mask)
        box = wall.cut_out(vertices, invert(into_piece), colour_rng)
        pieces.append(Piece(vertices, mask_to_piece(box, vertices)))
        poses.append(pose and compose(pose, invert(into_piece)))
        origins.append(origin.model_copy(update={"pose": compose(origin.pose, invert(into_piece))}))
    return Puzzle(pieces, 0.0, FRAGMENTS), Truth(poses), origins


def _outlines(crops: Sequence[Crop], generator: int) -> tuple[list[Floats], np.random.Generator]:
    def seeded(centres: Sequence[Floats]) -> np.random.Generator:
        pairs = zip(crops, centres, strict=True)
        places = [crop.pose and transform(centre, crop.pose).round(1).tolist() for crop, centre in pairs]
        return np.random.default_rng(int(digest_of(places), 16))

    if generator == 2:
        outlines = [trace(crop.mask) for crop in crops]
        return outlines, seeded(list(map(centroid, outlines)))
    rng = seeded([np.argwhere(crop.mask).mean(axis=0)[::-1] for crop in crops])
    return [trace_off_grid(crop.mask, rng) for crop in crops], rng
