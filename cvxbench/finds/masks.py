"""The mask of one picture: white for the pieces, a grey for each thing that is left out, and black ground.

It is kept as a file, which the user may correct. A mask that exists is used as it is.
"""

import io
import logging
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from scipy import ndimage

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import SMALLEST, SPECK, Mask, flat_ground, largest_part, opaque_part
from cvxbench.finds.ground import find_ground
from cvxbench.finds.photograph import find_things
from cvxbench.finds.sorting import Kind, sort_things, things_in, typical_area
from cvxbench.pictures.decode import read_image
from cvxbench.progress import counted
from cvxbench.puzzle import Pixels
from cvxbench.store.manifest import as_name
from cvxbench.system.files import file_sha256, write_atomically

log = logging.getLogger(__name__)

WHITE = 128  # from this level on, a pixel of a mask belongs to a piece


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
