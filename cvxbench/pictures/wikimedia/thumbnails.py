"""Which thumbnail of a Commons file to take, and which photographs would make poor puzzles."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.decode import read_opaque, reduced
from cvxbench.pictures.picture import Picture

# Commons renders these widths and refuses any other.
STANDARD_WIDTHS = (20, 40, 60, 120, 250, 330, 500, 960, 1280, 1920, 3840)

AMPLE_SIDE = 800  # pixels: large enough at any `size`
MAX_ASPECT = 3.0
# Each of these lies well clear of what photographs of frescoes measure.
MIN_COLOUR = 2.0  # levels of colour that brightness does not explain, so that sepia counts as grey
BLANK_LEVELS, MAX_BLANK_SHARE = 10, 0.9  # that share of pixels, this near to the median colour
MAX_LIKENESS = 0.7  # correlation of coarse gradients
PLAIN_SIDE, PLAIN_LEVELS = 32, 1.0  # at so few pixels, renderings differ by a small part of a level


def original_size(picture: Picture) -> tuple[int, int]:
    """The width and height of the pinned revision."""
    if picture.original_size is None or min(picture.original_size) <= STANDARD_WIDTHS[0]:
        raise CvxbenchError(f"the manifest gives no usable original_size for {picture.title}")
    return picture.original_size


def thumbnail_width(picture: Picture, size: int) -> int:
    """The least standard width that covers `size`, or failing that the greatest below the file's own.

    Any wider, and Commons would send the original, which it throttles far harder.
    """
    width, height = original_size(picture)
    needed, _ = reduced(width, height, size)
    narrower = [standard for standard in STANDARD_WIDTHS if standard < width]
    return next((standard for standard in narrower if standard >= needed), narrower[-1])


def read_thumbnail(path: Path, picture: Picture, size: int) -> Image.Image:
    """A downloaded thumbnail, at a size that does not depend on how its renderer rounded."""
    width, height = original_size(picture)
    side = min(size, max(width, height) * thumbnail_width(picture, size) // width)
    return read_opaque(path, side).resize(reduced(width, height, side), Image.Resampling.LANCZOS)


def is_large_enough(width: int, height: int, size: int) -> bool:
    """Whether an original has half of `size` or `AMPLE_SIDE` on its longer side, and is no mere strip."""
    longer, shorter = max(width, height), min(width, height)
    return max(min(size / 2, AMPLE_SIDE), 64) <= longer <= MAX_ASPECT * shorter


def plain_fault(path: Path) -> str | None:
    """Why a picture is no use, if every rendering of it shows that: it has no colour, or only one.

    `Screen` also judges sepia, pale and similar pictures, which two renderings can put on either side.
    """
    image = read_opaque(path, 8 * PLAIN_SIDE).resize((PLAIN_SIDE, PLAIN_SIDE), Image.Resampling.BOX)
    pixels = np.asarray(image, dtype=np.float64).reshape(-1, 3)
    if pixels.std(axis=0).max() < PLAIN_LEVELS:
        return "it is blank"
    return "it is grey" if np.ptp(pixels, axis=1).mean() < PLAIN_LEVELS else None


class Screen:
    """Judges pictures one by one, and remembers those that it has passed."""

    def __init__(self) -> None:
        self._passed: dict[str, NDArray[np.float64]] = {}

    def fault(self, path: Path, title: str) -> str | None:
        """Why the picture should be skipped, if it should."""
        image = read_opaque(path, 256)
        pixels = np.asarray(image, dtype=np.float64).reshape(-1, 3)
        if np.mean(np.abs(pixels - np.median(pixels, axis=0)).max(axis=1) <= BLANK_LEVELS) > MAX_BLANK_SHARE:
            return "it is nearly blank"
        if _colour(pixels) < MIN_COLOUR:
            return "it is grey"
        signature = _signature(image)
        for other, known in self._passed.items():
            if signature @ known > MAX_LIKENESS:
                return f"it is nearly the same as {other}"
        self._passed[title] = signature
        return None


def _colour(pixels: NDArray[np.float64]) -> float:
    tones = np.vander(pixels.mean(axis=1) / 255, 3)
    toned = tones @ np.linalg.lstsq(tones, pixels)[0]
    return float(np.sqrt(np.mean((pixels - toned) ** 2)))


def _signature(image: Image.Image) -> NDArray[np.float64]:
    coarse = np.asarray(image.convert("F").resize((16, 16), Image.Resampling.BILINEAR), dtype=np.float64)
    slopes = [np.diff(coarse, axis=axis).ravel() for axis in (0, 1)]
    signature = np.concatenate([slope - slope.mean() for slope in slopes])
    return np.asarray(signature / max(float(np.linalg.norm(signature)), 1e-9))
