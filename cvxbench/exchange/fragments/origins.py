"""The name and the frame of each piece's picture in a table `rpf,x,y,rot`, and such tables of poses.

An import keeps those of its own files beside the truth, where no solver sees them. Any puzzle also has those
of the square pictures that we write for RePAIR's tools.
"""

import json
import math
from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np
from pydantic import BaseModel, FiniteFloat

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.source import turned_about
from cvxbench.exchange.tables import parse_number, read_rows
from cvxbench.geometry import Pose, area, compose, invert, transform
from cvxbench.puzzle import Piece, Puzzle, Solution, Truth
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import FORMAT, parse, read_json
from cvxbench.system.files import write_atomically
from cvxbench.text import csv_text

COLUMNS = ("rpf", "x", "y", "rot")


class Origin(BaseModel):
    """One piece's picture file."""

    name: str
    size: tuple[int, int]
    pose: tuple[FiniteFloat, FiniteFloat, FiniteFloat]
    """From the piece's own frame into the file's."""


class _OriginsFile(BaseModel):
    pieces: list[Origin]


def row_pose(x: float, y: float, degrees: float, width: int, height: int) -> Pose:
    """What a row does to its picture: a turn counter-clockwise about the centre, and then a shift."""
    return turned_about(-math.radians(degrees), (width / 2, height / 2), (width / 2 + x, height / 2 + y))


def origins_path(folder: Path, id: str) -> Path:
    """In a dataset's folder."""
    return folder / "truth" / f"{id}+origins.json"


def write_origins(origins: Sequence[Origin], path: Path) -> None:
    """Store them."""
    write_atomically(
        path, json.dumps({"format": FORMAT, "pieces": [origin.model_dump() for origin in origins]})
    )


def stored_origins(dataset: Dataset, id: str) -> list[Origin] | None:
    """Those of the imported files. Generated puzzles have none, and nor have imports of release 1.1."""
    path = origins_path(dataset.folder, id)
    return parse(_OriginsFile, read_json(path), path).pieces if path.is_file() else None


def box_of(piece: Piece) -> tuple[int, int]:
    """The width and the height of a piece's own picture, or of the one that it would have."""
    width, height = np.ceil(piece.vertices.max(axis=0)) if piece.image is None else piece.image.shape[1::-1]
    return int(width), int(height)


def squares(puzzle: Puzzle, stem: str, digits: int = 3) -> list[Origin]:
    """As in RePAIR, the pictures are squares of one size, in which a piece can turn without being cut."""
    boxes = list(map(box_of, puzzle.pieces))
    side = 2 * math.ceil(max(math.hypot(*box) for box in boxes) / 2) + 2
    return [
        Origin(
            name=f"{stem}_{number:0{digits}}.png",
            size=(side, side),
            pose=(0, (side - w) // 2, (side - h) // 2),
        )
        for number, (w, h) in enumerate(boxes)
    ]


def rows_of(origins: Sequence[Origin], poses: Sequence[Pose | None]) -> list[tuple[str, float, float, float]]:
    """A row for each placed piece. Turns lie from −180° to 180°."""
    rows = []
    for origin, pose in zip(origins, poses, strict=True):
        if pose:
            whole, centre = compose(pose, invert(origin.pose)), np.array(origin.size) / 2
            x, y = (transform(centre, whole) - centre).tolist()
            rows.append((origin.name, x, y, math.remainder(-math.degrees(whole[0]), 360)))
    return rows


def without_negative_shifts(origins: Sequence[Origin], poses: Sequence[Pose | None]) -> list[Pose | None]:
    """The poses, moved together until the least x and y of their rows are 0. RePAIR's scorer needs that."""
    _, *columns, _ = zip(*rows_of(origins, poses), strict=True)
    x, y = (1e-9 - min(column) for column in columns)
    return [pose and compose((0, x, y), pose) for pose in poses]


def aligned(puzzle: Puzzle, poses: Sequence[Pose | None], truth: Truth) -> list[Pose | None]:
    """An answer with its largest true piece on that piece's true pose, and without foreign pieces.

    If that piece is not placed, it is given alone, which RePAIR's scorer also scores as 0.
    """
    _, number, true = max(
        (area(puzzle.pieces[n].vertices), -n, pose) for n, pose in enumerate(truth.poses) if pose
    )
    if not (own := poses[-number]):
        return [true if n == -number else None for n in range(len(poses))]
    motion = compose(true, invert(own))
    return [
        compose(motion, pose) if pose and belongs else None
        for pose, belongs in zip(poses, truth.poses, strict=True)
    ]


def write_table(path: Path, origins: Sequence[Origin], poses: Sequence[Pose | None]) -> None:
    """Write a table. RePAIR's scorer misreads one with a negative x or y, so all its rows then move."""
    rows = rows_of(origins, poses)
    right, down = max([0.0, *(-row[1] for row in rows)]), max([0.0, *(-row[2] for row in rows)])
    moved = [(name, x + right, y + down, degrees) for name, x, y, degrees in rows]
    write_atomically(path, csv_text([COLUMNS, *moved]).replace("\r\n", "\n"))


def file_key(name: str) -> str:
    """A picture's name without its folders, its ending and its letter case."""
    return PureWindowsPath(name).name.lower().removeprefix("'").removesuffix(".png")


def read_answer(path: Path, choices: Sequence[Sequence[Origin]]) -> Solution:
    """The poses in a table, whose names are of one of the `choices`. A piece with no row is not placed."""
    rows = list(read_rows(path, COLUMNS))
    named = {file_key(cells[0]) for _, cells in rows}
    origins = max(choices, key=lambda some: len(named & {file_key(origin.name) for origin in some}))
    numbers = {file_key(origin.name): number for number, origin in enumerate(origins)}
    poses: list[Pose | None] = [None] * len(origins)
    for where, (name, *cells) in rows:
        if (number := numbers.get(file_key(name))) is None:
            raise CvxbenchError(f"{where}: the puzzle has no picture {name!r}")
        if poses[number]:
            raise CvxbenchError(f"{where}: {name!r} is placed twice")
        x, y, degrees = (parse_number(*pair, where) for pair in zip(cells, COLUMNS[1:], strict=True))
        poses[number] = compose(row_pose(x, y, degrees, *origins[number].size), origins[number].pose)
    return Solution(poses)
