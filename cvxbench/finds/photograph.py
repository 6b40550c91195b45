"""Finding loose fragments in a photograph or a scan of a plain ground.

The ground's colour is fitted as a smooth surface, which allows for uneven light. What differs from it is a
piece or a shadow. A shadow has the ground's own hue, and its edge is soft.
"""

import logging
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from scipy import ndimage

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import SPECK, Mask, flat_ground, largest_part, opaque_part
from cvxbench.finds.edges import Plane, tightened
from cvxbench.pictures.decode import read_image
from cvxbench.progress import counted
from cvxbench.puzzle import Pixels

log = logging.getLogger(__name__)

WORKING_SIZE = 3000  # pixels: a larger picture is searched at this size
ADVICE = "lay the pieces well apart on a plain, matt ground whose colour differs from theirs"
BUSY = 9.0  # levels: the ground's own grain may be this strong
LEAST_GROUND = 0.5  # of the picture's border
DUST = 0.02  # of the typical piece's area
SMALLEST = 150  # pixels in a piece
DARKEST_SHADOW = 0.4  # of the ground's brightness
DARKEST_GROUND = 20  # levels: a darker ground says too little about the light
_DEGREE = 4  # of the polynomial that is fitted to the ground
_SURVEY_SIZE = 240  # pixels, at which it is fitted


@dataclass(frozen=True, eq=False)
class Found:
    """One piece: its mask, and the place of that mask's corner in the picture."""

    left: int
    top: int
    mask: Mask


def find_fragments(path: Path) -> tuple[Pixels, list[Found]]:
    """A picture as RGB in even light, and the whole pieces in it, in rows from the top left."""
    image = read_image(path)
    pixels = np.ascontiguousarray(image[..., :3])
    if (opaque := opaque_part(image)) is not None:
        pixels[image[..., 3] == 0] = 255
        return pixels, _pieces(opaque, path, cut_outs=True)
    # A program's flat ground has no noise at all. One piece on it is a cut-out, and may touch the edge.
    with suppress(CvxbenchError):
        mask = ~flat_ground(pixels, None, path, exact=True)
        if (piece := largest_part(mask)).sum() > max(SMALLEST, (1 - SPECK) * mask.sum()) and _has_sharp_edge(
            pixels, piece
        ):
            return pixels, _pieces(piece, path, cut_outs=True)
    scale = min(1.0, WORKING_SIZE / max(pixels.shape))
    small = cv2.resize(pixels, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA).astype(np.float32)
    ground, plain = _fit_ground(small, path)
    found = _not_ground(small, ground, plain, path)
    mask = cv2.resize(found.astype(np.uint8) * 255, pixels.shape[1::-1]) > 127
    return _evenly_lit(pixels, ground), _pieces(mask, path, cut_outs=False)


def _evenly_lit(pixels: Pixels, ground: Plane) -> Pixels:
    """The picture as it would be if the ground were equally bright everywhere."""
    brightness = ground.mean(axis=2)
    if (usual := float(np.median(brightness))) < DARKEST_GROUND:
        return pixels
    gain = cv2.resize(usual / brightness.clip(usual / 2, usual * 2), pixels.shape[1::-1])
    layers = [(pixels[..., channel] * gain + 0.5).clip(0, 255).astype(np.uint8) for channel in range(3)]
    return np.dstack(layers)


def _has_sharp_edge(pixels: Pixels, piece: Mask) -> bool:
    """Whether the colour jumps at a mask's edge, as it does not at the edge of a shadow."""
    rim = piece & ~ndimage.binary_erosion(piece, iterations=2, border_value=1)
    return bool(
        rim.any() and np.median(np.abs(pixels[rim] - np.median(pixels[~piece], axis=0)).max(axis=1)) > 30
    )


def _not_ground(raw: Plane, ground: Plane, plain: Mask, path: Path) -> Mask:
    # A noisy picture needs a blur. In a clean scan it would only join pieces that lie close together.
    noisy = np.median(np.abs(raw - cv2.blur(raw, (3, 3)))[plain]) > 0.2
    image = cv2.GaussianBlur(raw, (0, 0), 0.8 if noisy else 0.3)
    # Each pixel is the ground times a shade, plus a tint that no shade explains.
    brightness = _length(ground) + 1e-3
    direction = ground / brightness[..., None]
    lighter = np.einsum("ijk,ijk->ij", image, direction) - brightness
    tint = _length(image - ground - lighter[..., None] * direction)
    # Sharp edges and painted detail show in this difference, and the soft edge of a shadow hardly does.
    sharp = image - cv2.GaussianBlur(image, (0, 0), 1.8)
    edge = _length(sharp)
    grain, tint_noise, edge_noise = (
        float(np.median(np.abs(plane[plain]))) for plane in (lighter, tint, edge)
    )
    if max(grain, 2 * edge_noise) > BUSY:
        raise CvxbenchError(f"{path}: the ground is too busy to tell the pieces from it; {ADVICE}")
    shade = np.maximum(-lighter, 0)
    piece = tint > 3 * tint_noise + 4 + 0.05 * shade
    piece |= lighter > 5 * grain + 8
    piece |= shade > np.maximum((1 - DARKEST_SHADOW) * brightness, 6 * grain + 10)
    unlike = np.hypot(tint, lighter) > 3 * grain + 4
    piece |= unlike & (cv2.GaussianBlur(edge, (0, 0), 1.2) > 2 * edge_noise + 1 + 0.004 * brightness)
    tight = tightened(_filled(piece, 2 if noisy else 0), image)
    # Dust beside a piece still hangs on it, by a thin neck.
    return np.asarray(cv2.morphologyEx(tight.view(np.uint8), cv2.MORPH_OPEN, _disc(4 if noisy else 1)) > 0)


def _length(vectors: Plane) -> Plane:
    return np.asarray(np.sqrt(np.einsum("ijk,ijk->ij", vectors, vectors)))


def _fit_ground(image: Plane, path: Path) -> tuple[Plane, Mask]:
    """The ground's colour everywhere, and where the ground is seen. The fit grows inwards from the border."""
    scale = min(1.0, _SURVEY_SIZE / max(image.shape))
    small = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    height, width = small.shape[:2]
    if min(height, width) < 8:
        raise CvxbenchError(f"{path} is too small or too narrow to show pieces")
    y, x = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
    border = np.maximum(np.abs(x), np.abs(y)) > 0.94
    errors = np.linalg.norm(small - np.median(small[border], axis=0), axis=2)
    plain = border & (errors <= np.quantile(errors[border], 0.6))
    for degree in (1, 1, 2, 2, 2, _DEGREE, _DEGREE, _DEGREE):
        terms = np.dstack([x**i * y**j for i in range(degree + 1) for j in range(degree + 1 - i)])
        known = terms[plain]
        ridge = np.diag([0] + [0.01] * (known.shape[1] - 1))
        ground = terms @ np.linalg.solve(known.T @ known + ridge, known.T @ small[plain])
        errors = np.linalg.norm(small - ground, axis=2)
        plain = errors <= min(2.5 * np.median(errors[plain]) + 2, 4 * BUSY)
        if not plain.any():
            break
    if np.mean(errors[border] < 2.5 * BUSY) < LEAST_GROUND:
        raise CvxbenchError(
            f"{path}: no plain ground runs round the picture's edge; {ADVICE}, and crop off all else"
        )
    size = image.shape[1::-1]
    seen = cv2.resize(plain.astype(np.uint8), size, interpolation=cv2.INTER_NEAREST) > 0
    return cv2.resize(ground.astype(np.float32), size), seen


def _filled(piece: Mask, closing: int) -> Mask:
    """Small breaks in an outline are closed, what it encloses is filled, and hairs and dust are removed."""
    closed = cv2.morphologyEx(piece.view(np.uint8), cv2.MORPH_CLOSE, _disc(closing))
    contours = cv2.findContours(closed, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    cv2.drawContours(closed, contours, -1, (1,), cv2.FILLED)
    return np.asarray(cv2.morphologyEx(closed, cv2.MORPH_OPEN, _disc(3 + closing)) > 0)


def _disc(radius: int) -> Plane:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)


def _pieces(mask: Mask, path: Path, *, cut_outs: bool) -> list[Found]:
    """The parts of a mask that are not dust. Unless they are `cut_outs`, the edge must not cut them."""
    _, labels, table, centres = cv2.connectedComponentsWithStats(mask.astype(np.uint8), connectivity=4)
    lefts, tops, widths, heights, areas = table[1:].T
    cut = (np.minimum(lefts, tops) == 0) | (lefts + widths == mask.shape[1]) | (tops + heights == len(mask))
    cut &= not cut_outs
    # The typical piece is the one that the middle pixel belongs to, so that many specks do not count.
    ordered = np.sort(areas[~cut] if (areas[~cut] >= SMALLEST).any() else areas)
    typical = ordered[np.searchsorted(ordered.cumsum(), ordered.sum() / 2)] if len(ordered) else 0
    large = areas >= (max(16, SPECK * typical) if cut_outs else max(SMALLEST, DUST * typical))
    if (large & cut).any():
        which = counted(int((large & cut).sum()), "piece")
        log.warning(
            "%s: left out %s that the picture's edge cuts. Leave ground all round each piece.", path, which
        )
    if not (large & ~cut).any():
        raise CvxbenchError(f"{path}: no whole piece was found; {ADVICE}")
    found, row_bottom, row = [], -1.0, 0
    for number in sorted(np.flatnonzero(large & ~cut).tolist(), key=lambda number: centres[number + 1, 1]):
        if centres[number + 1, 1] > row_bottom:
            row, row_bottom = row + 1, tops[number] + heights[number]
        left, top, width, height = table[number + 1, :4].tolist()
        own = ndimage.binary_fill_holes(labels[top : top + height, left : left + width] == number + 1)
        found.append(((row, left), Found(left, top, own)))
    return [piece for _, piece in sorted(found, key=lambda pair: pair[0])]
