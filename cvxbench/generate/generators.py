"""The generators: one record for each version of the way in which a seed becomes pieces.

This module loads no library, so that the command's help can use it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cvxbench.errors import CvxbenchError
from cvxbench.tracks import imported_later


@dataclass(frozen=True)
class Generator:
    """Its number is part of every digest. A change to a seed's geometry or pixels needs a new record."""

    number: int
    painter: int
    """The version of the painter that it uses."""
    wall: Callable[..., Any]
    """The function (picture, rng, mask of a single piece) that gives the `Wall` to cut pieces from."""
    divide: Callable[..., Any] | None
    """The function that breaks a face along cracks. Without one, the generator makes no fragments."""
    foreign_alike: bool = True
    """Foreign pieces are as rough as a puzzle's own, and show a picture's border no more often."""
    imports_off_grid: bool = True
    """Imported outlines do not show the pixel grid of their files, and their digest covers no resampling."""
    leaks_on: tuple[str, ...] = ()
    """The sources of pictures on which its pixels give away a piece's rotation."""
    leak: str = ""


GENERATORS = {
    generator.number: generator
    for generator in (
        # Release 1.0: pieces are cut out plainly.
        Generator(
            1,
            painter=1,
            wall=imported_later("legacy:LegacyWall.plain"),
            divide=None,
            leaks_on=("commons", "folder", "painted"),
            leak="that generator's pixels give away each piece's rotation",
        ),
        # Release 1.1: the picture is blurred and warped, and each piece gets noise.
        Generator(
            2,
            painter=2,
            wall=imported_later("legacy:LegacyWall.disguised"),
            divide=imported_later("legacy:plain_parts"),
            foreign_alike=False,
            imports_off_grid=False,
            leaks_on=("commons", "folder"),
            leak="a trained probe can read a piece's rotation from that generator's pixels",
        ),
        # Release 1.2: each piece's spectrum is also filtered, so that no direction stands out.
        Generator(
            3,
            painter=2,
            wall=imported_later("cutting:FilteredWall.of"),
            divide=imported_later("cracks:cracked_parts"),
        ),
    )
}
LATEST = GENERATORS[max(GENERATORS)]


def find_generator(number: int | None) -> Generator:
    """The generator of a number that a user gave, or the latest one."""
    if number is not None and number not in GENERATORS:
        raise CvxbenchError(f"there is no generator {number!r}; give a number from 1 to {LATEST.number}")
    return LATEST if number is None else GENERATORS[number]


def generator_of(name: str, number: int | None) -> Generator:
    """The generator that a stored file names for the dataset `name`. A later release may have written it."""
    if number is None or number not in GENERATORS:
        raise CvxbenchError(
            f"{name} was made by generator {number}, and this cvxbench has generator {LATEST.number}; "
            "upgrade cvxbench, or import its archive"
        )
    return GENERATORS[number]
