"""Extending a piece's picture beyond its outline. `diffusion` has the paper's method, this the fast ones."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import NDArray

from cvxbench.puzzle import Piece, Pixels

RIM = 2  # pixels along the outline that are not extrapolated from: a cut-out's rim may be darkened


@dataclass(frozen=True, eq=False)
class Canvas:
    """A piece's picture with a margin round it."""

    image: Pixels
    """(height, width, 3) RGB."""
    genuine: NDArray[np.bool_]
    """The piece's own pixels."""
    core: NDArray[np.bool_]
    """Those to extrapolate from. In a piece too thin to shave these are all of them."""
    margin: int

    def paste_onto(self, filling: Pixels) -> Pixels:
        """The piece's own pixels, with `filling` everywhere else."""
        return np.asarray(cv2.copyTo(self.image, self.genuine.view(np.uint8), filling), dtype=np.uint8)


Extrapolation = Callable[[Iterable[Canvas]], Iterator[Pixels]]
"""Gives each canvas's image with at least `margin` pixels round the piece filled in, in the same order."""


def lay_out(piece: Piece, margin: int) -> Canvas:
    """A piece that has an image, ready to be extended."""
    assert piece.image is not None
    rgba = cv2.copyMakeBorder(piece.image, margin, margin, margin, margin, cv2.BORDER_CONSTANT, value=0)
    genuine = rgba[..., 3] > 127
    square = np.ones((2 * RIM + 1, 2 * RIM + 1), np.uint8)
    core = cv2.erode(genuine.view(np.uint8), square, borderValue=0).astype(bool)
    image = np.asarray(cv2.cvtColor(rgba, cv2.COLOR_RGBA2RGB), dtype=np.uint8)
    return Canvas(image, genuine, core if core.any() else genuine, margin)


def nearest_colours(canvas: Canvas) -> Pixels:
    """The canvas with each pixel outside the core in the colour of the nearest one inside."""
    if not canvas.core.any():
        return np.full_like(canvas.image, 128)
    _, labels = cv2.distanceTransformWithLabels(
        (~canvas.core).view(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    sources = np.flatnonzero(canvas.core)  # OpenCV labels them from 1, row by row
    return canvas.image.reshape(-1, 3).take(sources.take(labels.astype(np.intp) - 1), axis=0)


def nearest(canvases: Iterable[Canvas]) -> Iterator[Pixels]:
    """Repeat the nearest genuine colour."""
    return (canvas.paste_onto(nearest_colours(canvas)) for canvas in canvases)


def telea(canvases: Iterable[Canvas]) -> Iterator[Pixels]:
    """Inpaint a band by fast marching (Telea, 2004)."""
    for canvas in canvases:
        outside = cv2.distanceTransform((~canvas.core).view(np.uint8), cv2.DIST_L2, 5)
        band = (outside > 0) & (outside <= canvas.margin + RIM)
        # OpenCV also draws on what lies beyond the band, so that must not be left black.
        filling = cv2.inpaint(nearest_colours(canvas), band.view(np.uint8), 3, cv2.INPAINT_TELEA)
        yield canvas.paste_onto(np.asarray(filling, dtype=np.uint8))
