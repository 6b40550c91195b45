"""Bounds on input, well above real use. Whatever passes one is refused before any work is done."""

from cvxbench.errors import CvxbenchError

MAX_PIECES = 50_000  # in a puzzle
MAX_CANDIDATES = 20  # in a solution, for each fragment or for each edge of a polygon
MAX_EDGES = 10_000  # in a compatibility's matrix, which then takes 800 MB
MAX_CONFIGURATIONS = 200  # in a sweep, with its repeats
MAX_VERTICES = 1_000  # in a piece
MAX_COORDINATE = 1_000_000_000  # in a CSV file
MAX_PUZZLES = 100_000  # at one level of a dataset
MAX_LEVELS = 100  # in a recipe
MAX_CUTS = 300  # across a puzzle, which keeps it within MAX_PIECES
MAX_SIZE = 12_000  # pixels along the longer side of a generated puzzle
MAX_PIXELS = 150_000_000  # in a picture
MAX_PICTURE_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 200_000_000  # in a CSV, JSON or TOML file
MAX_ARCHIVE_FILES = 5_000_000
MAX_ARCHIVE_BYTES = 200_000_000_000  # unpacked
MAX_ARCHIVE_RATIO = 200  # unpacked to packed, for an archive that unpacks to more than one text file may hold
MAX_XI = 0.1  # exclusive, so that 0.1 written for 0.1% is caught


def check_limit(what: str, value: int, limit: int, unit: str) -> None:
    """Refuse `what` if its `value` is past `limit`."""
    if value > limit:
        raise CvxbenchError(f"{what} has {value:,} {unit}; the limit is {limit:,}")
