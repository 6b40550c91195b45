"""From published fragments to puzzles that give nothing away, with their truth checked."""

import logging
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import cv2
import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments import dafne, jigsawnet, repair, solved
from cvxbench.exchange.fragments.source import Source
from cvxbench.exchange.tracing import Mask, read_cutout, spread_colours, trace
from cvxbench.generate.cutting import Wall, mask_to_piece
from cvxbench.generate.shuffling import own_frame
from cvxbench.geometry import Pose, centroid, compose, invert, transform
from cvxbench.joins import MOST_OVERLAP, Arrangement
from cvxbench.puzzle import FRAGMENTS, Piece, Pixels, Puzzle, Truth
from cvxbench.store.manifest import PuzzleInfo, as_name, digest_of, unused

log = logging.getLogger(__name__)

LEVEL = "imported"
_MARGIN = 8  # pixels round a piece, for the blur and the turn to draw on


def find_sources(folders: Sequence[Path], *, in_place: bool) -> list[Source]:
    """The puzzles of every published format among some folders, or else the solved ones."""
    return [
        source
        for form in ([solved] if in_place else [repair, jigsawnet, dafne])
        for source in form.find(folders)
    ]


def read_sources(
    sources: Sequence[Source], top: Path, top_name: str
) -> Iterator[tuple[PuzzleInfo, Puzzle, Truth] | None]:
    """Each source as a puzzle, or None and a warning if its truth has no neighbours.

    The sources lie under `top`. One that is that folder itself is called `top_name`.
    """
    common, ids = (
        Path(os.path.commonpath([top if source.name == top else source.name.parent for source in sources])),
        set[str](),
    )
    for source in sources:
        if not (found := repair.read_exact(source)):
            puzzle, truth = _shuffled(source)
            id = unused(
                as_name(top_name if source.name == top else "-".join(source.name.relative_to(common).parts)),
                ids,
            )
            counts = {"pieces": len(puzzle.pieces), "foreign": list(truth.poses).count(None)}
            found = PuzzleInfo(id=id, base=id, level=LEVEL, xi=0, **counts), puzzle, truth
        arrangement = Arrangement(found[1], found[2].poses)
        if (overlap := arrangement.overlap()) > MOST_OVERLAP:
            raise CvxbenchError(
                f"{source.where}: {overlap:.0%} of the pieces' area overlaps in the truth, so it follows "
                f"another convention; {source.convention}"
            )
        if len(arrangement.pairs()):
            yield found
        else:
            log.warning("Skipped %s: no two pieces are neighbours, so even its truth scores 0.", source.where)
            yield None


def _shuffled(source: Source) -> tuple[Puzzle, Truth]:
    """The pieces cropped, turned and put in a new order.

    The draws depend on where the pieces belong, which no solver knows, and not on how the files were saved.
    """
    if not source.cutouts:
        raise CvxbenchError(f"{source.where} lists no piece")
    crops, sizes = [], dict[tuple[int, ...], Path]()
    for cutout in sorted(source.cutouts, key=lambda cutout: cutout.path.name.lower()):
        image, mask = read_cutout(cutout.path, source.ground)
        sizes.setdefault(mask.shape[::-1], cutout.path)
        if source.one_size and len(sizes) > 1:
            listed = " and ".join(f"{path.name} is {w} by {h}" for (w, h), path in sizes.items())
            raise CvxbenchError(f"{source.where}: {listed} pixels; {source.convention}")
        image, cropped, corner = _crop(image, mask)
        pose = cutout.pose and compose(cutout.pose(mask.shape[1], mask.shape[0]), corner)
        crops.append((image, cropped, trace(cropped), pose))
    places = [pose and transform(centroid(outline), pose).round(1).tolist() for *_, outline, pose in crops]
    rng = np.random.default_rng(int(digest_of(places), 16))
    pieces, poses = [], []
    for number in rng.permutation(len(crops)):
        image, mask, outline, pose = crops[number]
        vertices, into_piece = own_frame(np.roll(outline, rng.integers(len(outline)), axis=0), rng)
        box = Wall.disguised(spread_colours(image, mask), rng, mask).cut_out(
            vertices, invert(into_piece), rng
        )
        pieces.append(Piece(vertices, mask_to_piece(box, vertices)))
        poses.append(pose and compose(pose, invert(into_piece)))
    return Puzzle(pieces, 0.0, FRAGMENTS), Truth(poses)


def _crop(image: Pixels, mask: Mask) -> tuple[Pixels, Mask, Pose]:
    """The box round a piece, with a margin, and the shift from there to the whole picture."""
    left, top, width, height = cv2.boundingRect(mask.view(np.uint8))
    box, margins = np.s_[top : top + height, left : left + width], [(_MARGIN, _MARGIN)] * 2
    return (
        np.pad(image[box], [*margins, (0, 0)]),
        np.pad(mask[box], margins),
        (0.0, left - _MARGIN, top - _MARGIN),
    )
