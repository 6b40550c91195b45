"""From published fragments to puzzles that give nothing away: cropped, rotated, shuffled and checked."""

import hashlib
import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments import dafne, in_place, jigsawnet, repair, repair_v2
from cvxbench.exchange.fragments.origins import Origin
from cvxbench.exchange.fragments.source import Source
from cvxbench.exchange.tracing import Mask, read_cutout, spread_colours, trace, trace_off_grid
from cvxbench.generate.cutting import mask_to_piece
from cvxbench.generate.generators import Generator
from cvxbench.generate.shuffling import own_frame
from cvxbench.geometry import Floats, Pose, centroid, compose, invert, transform
from cvxbench.pictures import Picture
from cvxbench.puzzle import FRAGMENTS, Piece, Pixels, Puzzle, Truth
from cvxbench.scoring.joins import MOST_OVERLAP, Arrangement
from cvxbench.store.manifest import PuzzleInfo, as_name, digest_of, unused

log = logging.getLogger(__name__)

READERS = [repair, jigsawnet, dafne]
"""A module for each format, whose `find` lists the `Source`s among some folders."""
LEVEL = "imported"

_MARGIN = 8  # pixels round a piece, for the blur and the turn to draw on


def find_sources(folders: Sequence[Path], *, solved: bool) -> list[Source]:
    """The puzzles of every published format among some folders, or else the solved ones."""
    described = list(repair_v2.find(folders))
    taken = {source.name for source in described}
    rest = [folder for folder in folders if folder not in taken]
    readers = [in_place] if solved else READERS
    return [*described, *(source for reader in readers for source in reader.find(rest))]


def read_sources(
    sources: Sequence[Source], top: Path, top_name: str, generator: Generator
) -> Iterator[tuple[PuzzleInfo, Puzzle, Truth, list[Origin]] | None]:
    """Each source as a puzzle, or None and a warning if its truth has no neighbours.

    The sources lie under `top`. One that is that folder itself is called `top_name`.
    """
    common = Path(os.path.commonpath([top if s.name == top else s.name.parent for s in sources]))
    ids = set[str]()
    for source in sources:
        origins: list[Origin] = []
        if not (found := repair.read_exact(source)):
            crops = read_crops(source)
            puzzle, truth, origins = shuffled(crops, generator)
            name = top_name if source.name == top else "-".join(source.name.relative_to(common).parts)
            id = unused(as_name(name), ids)
            counts = {"pieces": len(puzzle.pieces), "foreign": list(truth.poses).count(None)}
            picture = None
            if generator.imports_off_grid:
                picture = Picture(title=id, identity=source_identity(crops, generator))
            found = PuzzleInfo(id=id, base=id, level=LEVEL, xi=0, picture=picture, **counts), puzzle, truth
        arrangement = Arrangement(found[1], found[2].poses)
        if (overlap := arrangement.overlap()) > MOST_OVERLAP:
            raise CvxbenchError(
                f"{source.where}: {overlap:.0%} of the pieces' area overlaps in the truth, so it follows "
                f"another convention; {source.convention}"
            )
        if pairs := len(arrangement.pairs()):
            if source.convention == in_place.CONVENTION and pairs < len(found[1].pieces) - 1:
                log.warning(
                    "%s: the pieces do not hang together, and may be scattered; %s.",
                    source.where,
                    source.convention,
                )
            yield *found, origins
        else:
            log.warning("Skipped %s: no two pieces are neighbours, so even its truth scores 0.", source.where)
            yield None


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


def source_identity(crops: Sequence[Crop], generator: Generator) -> str:
    """Stands for the pieces' pixels in a digest. Resampled ones would differ from machine to machine."""
    pixels = hashlib.sha256()
    for crop in crops:
        pixels.update(crop.image[crop.mask].tobytes())
    return f"cut-outs:{generator.number}:{pixels.hexdigest()}"


def shuffled(crops: Sequence[Crop], generator: Generator) -> tuple[Puzzle, Truth, list[Origin]]:
    """The pieces turned and put in a new order, with their pixels treated as that generator does.

    The draws depend on where the pieces belong, which no solver knows, and not on how the files were saved.
    """
    outlines, rng = _outlines(crops, generator)
    # The pixels have their own stream, so that they cannot sway the geometry.
    colour_rng = rng.spawn(1)[0] if generator.imports_off_grid else rng
    pieces, poses, origins = [], [], []
    for number in rng.permutation(len(crops)):
        (image, mask, pose, origin), outline = crops[number], outlines[number]
        vertices, into_piece = own_frame(np.roll(outline, rng.integers(len(outline)), axis=0), rng)
        wall = generator.wall(spread_colours(image, mask), colour_rng, mask)
        box = wall.cut_out(vertices, invert(into_piece), colour_rng)
        pieces.append(Piece(vertices, mask_to_piece(box, vertices)))
        poses.append(pose and compose(pose, invert(into_piece)))
        origins.append(origin.model_copy(update={"pose": compose(origin.pose, invert(into_piece))}))
    return Puzzle(pieces, 0.0, FRAGMENTS), Truth(poses), origins


def _outlines(crops: Sequence[Crop], generator: Generator) -> tuple[list[Floats], np.random.Generator]:
    def seeded(centres: Sequence[Floats]) -> np.random.Generator:
        pairs = zip(crops, centres, strict=True)
        places = [crop.pose and transform(centre, crop.pose).round(1).tolist() for crop, centre in pairs]
        return np.random.default_rng(int(digest_of(places), 16))

    if not generator.imports_off_grid:
        outlines = [trace(crop.mask) for crop in crops]
        return outlines, seeded(list(map(centroid, outlines)))
    rng = seeded([np.argwhere(crop.mask).mean(axis=0)[::-1] for crop in crops])
    return [trace_off_grid(crop.mask, rng) for crop in crops], rng
