"""Bounds on input, well above real use. Whatever passes one is refused before any work is done."""

from cvxbench.errors import CvxbenchError

MAX_PIECES = 50_000  # in a puzzle
MAX_VERTICES = 1_000  # in a piece
MAX_PUZZLES = 100_000  # at one level of a dataset
MAX_PIXELS = 150_000_000  # in a picture
MAX_PICTURE_BYTES = 1_000_000_000
MAX_TEXT_BYTES = 200_000_000  # in a CSV, JSON or TOML file
MAX_XI = 0.1  # exclusive, so that 0.1 written for 0.1% is caught


def check_limit(what: str, value: int, limit: int, unit: str) -> None:
    """Refuse `what` if its `value` is past `limit`."""
    if value > limit:
        raise CvxbenchError(f"{what} has {value:,} {unit}; the limit is {limit:,}")
