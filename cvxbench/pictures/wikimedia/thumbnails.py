"""Which thumbnail of a Commons file to take, and the size at which it is used."""

from pathlib import Path

from PIL import Image

from cvxbench.errors import CvxbenchError
from cvxbench.pictures.decode import read_opaque, reduced
from cvxbench.pictures.picture import Picture

# Commons renders these widths and refuses any other.
STANDARD_WIDTHS = (20, 40, 60, 120, 250, 330, 500, 960, 1280, 1920, 3840)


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
