"""Stage 2: the picture along every edge, as a small grid of colours and textures."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from cvxbench.geometry import Floats
from cvxbench.puzzle import Piece

from .edges import Floats32, Points, Records, as_points

# The network was trained with all the constants of this file. To change one, train it again.
POSITIONS = 16  # cells along an edge
DEPTHS = np.array([0, 0.06, 0.15, 0.3, 0.55, 0.95, 1.6])  # where the bands of cells begin and end
DEPTH_PIXELS = 4  # The unit of those depths is ε plus this.
RIM = 0.7  # pixels left out along an edge, which blend with the outside
POINTS_ALONG, POINTS_ACROSS = 6, 3  # that are averaged for one cell
BANDS = len(DEPTHS)  # One more band than the depths enclose holds the mean of the whole piece.

# The channels of a cell. STRIPES is the direction of the gradient as a doubled angle from the edge.
COLOUR, COVER, TEXTURE, STRIPES = slice(0, 3), 3, slice(4, 6), slice(6, 8)
CHANNELS = 8
TEXTURE_BLUR = 1.5  # pixels. Gradients are taken above the scale at which the pixel grid shows.
TEXTURE_FLOOR = 0.3  # levels, added before a logarithm
AXIS_REGULARISER = 0.1  # a variance in Lab units that keeps the colour axes defined for a grey picture
MIN_COVER = 1e-3  # An emptier cell takes the values of its whole piece.
SUBPIXEL_BITS = 4  # of the corners that OpenCV draws a mask from


def reduce_piece(piece: Piece, factor: int) -> Piece:
    """The piece at 1 / `factor` of its size."""
    assert piece.image is not None
    if factor == 1:
        return piece
    below, right = (-size % factor for size in piece.image.shape[:2])
    padded = cv2.copyMakeBorder(piece.image, 0, below, 0, right, cv2.BORDER_CONSTANT)
    means = cv2.resize(padded, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)
    return Piece(piece.vertices / factor, np.asarray(cv2.cvtColor(means, cv2.COLOR_mRGBA2RGBA), np.uint8))


def sample_strips(pieces: Iterable[Piece], edges: Records, unit: float, epsilon: float) -> Floats32:
    """(edges, POSITIONS, BANDS, CHANNELS), at even steps along each edge as it was before erosion.

    Colours and textures are relative to those of the whole puzzle. `unit` is the edges' unit in pixels.
    """
    strips, first = np.empty((len(edges), POSITIONS, BANDS, CHANNELS), np.float32), 0
    shares = (np.arange((BANDS - 1) * POINTS_ACROSS) + 0.5) / POINTS_ACROSS
    depths = RIM + (DEPTH_PIXELS + epsilon) * np.interp(shares, np.arange(BANDS), DEPTHS)
    for piece in pieces:
        own = slice(first, first + len(piece.vertices))
        corners = as_points(piece.vertices)
        strips[own] = _cells(piece, corners, corners.mean() + unit * edges["corner"][own], depths)
        first = own.stop
    colours = strips[..., COLOUR]
    colours -= colours.mean(axis=(0, 1, 2), dtype=np.float64)
    colours[:] = colours @ _colour_axes(colours[:, :, 0] - colours[:, :, BANDS // 2])
    strips[..., TEXTURE] -= strips[..., TEXTURE].mean(axis=(0, 1, 2), dtype=np.float64)
    return strips


def _cells(piece: Piece, corners: Points, clean: Points, depths: Floats) -> Floats32:
    """The strips of one piece, with colours in Lab."""
    after = np.arange(1, len(corners) + 1) % len(corners)
    along = np.exp(1j * np.angle(corners[after] - corners))[:, None]
    steps = (np.arange(POSITIONS * POINTS_ALONG) + 0.5) / (POSITIONS * POINTS_ALONG)
    offsets = (clean - corners)[:, None] + np.outer(clean[after] - clean, steps)
    rim = corners[:, None] + along * (offsets * along.conj()).real - (0.5 + 0.5j)
    points = rim.astype(np.complex64)[:, None] + (1j * along * depths).astype(np.complex64)[..., None]
    places = points.view(np.float32).reshape(-1, len(steps), 2)
    cells = np.empty((len(corners), BANDS, POSITIONS, CHANNELS), np.float32)
    for channels, layer in zip((slice(0, 4), slice(4, 8)), _layers(piece), strict=True):
        samples = cv2.remap(layer, places, None, cv2.INTER_LINEAR)
        means = cv2.resize(samples, (POSITIONS, len(places) // POINTS_ACROSS), interpolation=cv2.INTER_AREA)
        cells[:, :-1, :, channels] = means.reshape(len(corners), BANDS - 1, POSITIONS, 4)
        cells[:, -1, :, channels] = cv2.mean(layer)
    cover = cells[..., COVER].copy()
    cells += MIN_COVER * cells[0, -1, 0]
    cells /= np.maximum(cells[..., COVER, None], np.finfo(np.float32).tiny)
    cells[..., COVER] = cover
    cells[:, -1, :, COVER] = 1
    rgb = cells[..., COLOUR].reshape(1, -1, 3) / 255
    cells[..., COLOUR] = cv2.cvtColor(rgb, cv2.COLOR_RGB2Lab).reshape(*cover.shape, 3)
    stripes = cells.view(np.complex64)[..., -1]
    stripes *= along.conj()[..., None] ** 2 / (cells[..., TEXTURE.stop - 1] + TEXTURE_FLOOR)
    cells[..., TEXTURE] = np.log(cells[..., TEXTURE] + TEXTURE_FLOOR)
    return cells.swapaxes(1, 2)


def _layers(piece: Piece) -> tuple[Floats32, Floats32]:
    """The channels of every pixel, four and four. All are zero outside the piece, mask or no mask."""
    assert piece.image is not None
    outline = np.zeros(piece.image.shape[:2], np.uint8)
    corners = ((piece.vertices - 0.5) * 2**SUBPIXEL_BITS).round().astype(np.int32)
    cv2.fillPoly(outline, [corners], (1,), shift=SUBPIXEL_BITS)
    inside = outline & (piece.image[..., 3] > 0)
    pixels = cv2.copyTo(np.ascontiguousarray(piece.image), inside).astype(np.float32)
    pixels[..., COVER] = cover = inside.astype(np.float32)
    grey, size = cv2.cvtColor(pixels, cv2.COLOR_RGBA2GRAY), (2 * math.ceil(2 * TEXTURE_BLUR) + 1,) * 2
    smooth = cv2.GaussianBlur(grey, size, TEXTURE_BLUR)
    smooth = smooth / np.maximum(cv2.GaussianBlur(cover, size, TEXTURE_BLUR), MIN_COVER)
    x, y = (cv2.Scharr(smooth, -1, *axis, scale=1 / 16) * cover for axis in ((1, 0), (0, 1)))
    slope = np.sqrt(x * x + y * y)
    divisor = slope + MIN_COVER
    texture = cv2.merge(
        [np.abs(grey - smooth) * cover, slope, (x * x - y * y) / divisor, 2 * x * y / divisor]
    )
    return pixels, np.asarray(texture, np.float32)


def _colour_axes(steps: Floats32) -> Floats32:
    """Axes along which this picture's colour `steps` are uncorrelated and of variance 1, the largest first.

    The first is mostly light and shade. Taking it out of Lab's a and b leaves them far more telling.
    """
    rows = steps.reshape(-1, 3).astype(np.float64)
    variances, axes = np.linalg.eigh(rows.T @ rows / len(rows) + AXIS_REGULARISER * np.eye(3))
    return np.asarray((axes / np.sqrt(variances))[:, ::-1], np.float32)
