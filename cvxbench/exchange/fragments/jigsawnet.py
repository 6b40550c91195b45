"""JigsawNet (Le and Li): `groundTruth.txt`, `bg_color.txt`, and `fragment_0001.png` on that flat colour."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.source import (
    Cutout,
    Source,
    as_id,
    number_rows,
    numbered_pictures,
    turned_about,
    warn_of_unlisted,
)
from cvxbench.exchange.tables import files_in
from cvxbench.geometry import Pose

CONVENTION = "each matrix must act on (row, column, 1)"
TRUTH_FILE, GROUND_FILE = "groundtruth.txt", "bg_color.txt"


def find(folders: Sequence[Path]) -> Iterator[Source]:
    """The puzzles among some folders."""
    for folder in folders:
        if TRUTH_FILE in (files := files_in(folder)):
            pictures, poses = numbered_pictures(files, "fragment_"), _read_truth(files[TRUTH_FILE])
            shift = int(0 in dict(poses) and 0 not in pictures)  # Some truths count from 0.
            for number, _ in poses:
                if number + shift not in pictures:
                    raise CvxbenchError(f"{folder / f'fragment_{number + shift:04}.png'} is missing")
            cutouts = [Cutout(pictures[number + shift], lambda *_, pose=pose: pose) for number, pose in poses]
            ground = _read_ground(files[GROUND_FILE]) if GROUND_FILE in files else None
            warn_of_unlisted(pictures.values(), cutouts, files[TRUTH_FILE])
            yield Source(files[TRUTH_FILE], folder, cutouts, CONVENTION, ground)


def _read_truth(path: Path) -> list[tuple[int, Pose]]:
    """Each piece has ten numbers, on any number of lines: its id, and a 3 by 3 matrix by rows."""
    numbers = [(where, value) for where, row in number_rows(path) for value in row]
    poses = []
    for start in range(0, len(numbers), 10):
        (where, id), *cells = numbers[start : start + 10]
        matrix = np.resize([value for _, value in cells], (3, 3))
        (cos, sin, row), (_, _, column), _ = matrix.tolist()
        rigid = [[cos, sin, row], [-sin, cos, column], [0, 0, 1]]
        if (
            len(cells) < 9
            or not np.allclose(matrix, rigid, atol=0.01)
            or abs(math.hypot(cos, sin) - 1) > 0.01
        ):
            raise CvxbenchError(f"{where}: expected a piece's id, then the 9 numbers of a turn and a shift")
        poses.append(
            (as_id(id, where), turned_about(math.atan2(sin, cos), (0.5, 0.5), (column + 0.5, row + 0.5)))
        )
    return poses


def _read_ground(path: Path) -> tuple[int, ...]:
    levels = [value for _, row in number_rows(path, whole=True) for value in row]
    if len(levels) != 3 or not all(0 <= level <= 255 for level in levels):
        raise CvxbenchError(f"{path} must hold one colour, as three numbers from 0 to 255")
    return tuple(map(round, levels))
