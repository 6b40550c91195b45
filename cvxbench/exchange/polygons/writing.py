"""Writing the CSV format, and reading back a program's answer. Its outlines wind the other way from ours."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError, InvalidSolution
from cvxbench.exchange.polygons.csv_files import (
    DETAILS_FILE,
    MATING_COLUMNS,
    OUTLINE_COLUMNS,
    Details,
    read_matings,
    read_outlines,
    reversed_edge,
    write_details,
)
from cvxbench.exchange.polygons.published_csv import CLEAN_FILE, PIECES_FILE, RELS_FILE, TRUTH_FILE
from cvxbench.exchange.tables import files_in, write_table
from cvxbench.geometry import Floats, Pose, area, fit_pose, transform
from cvxbench.pictures.png import encode_png
from cvxbench.puzzle import Mating, Puzzle, Solution, Truth
from cvxbench.scoring.validity import check_solution
from cvxbench.system.files import StrPath

PLACED_FILE = "placed.csv"
MATINGS_FILE = "matings.csv"
SLACK = 0.02  # of a piece's extent, by which a placed vertex may miss its rigid position


def write_pieces(puzzle: Puzzle, folder: StrPath, details: Details | None = None) -> None:
    """Write all that a solver may see: `pieces.csv`, `N.png`, and ε in `puzzle_details.txt`."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    _write_outlines(folder / PIECES_FILE, (piece.vertices for piece in puzzle.pieces))
    for number, piece in enumerate(puzzle.pieces):
        if piece.image is not None:
            left, top = piece.vertices.min(axis=0).round().clip(0).astype(int)
            (folder / f"{number}.png").write_bytes(encode_png(piece.image[top:, left:]))
    details = replace(details or Details(), epsilon=puzzle.epsilon, family=puzzle.family)
    write_details(details, len(puzzle.pieces), folder / DETAILS_FILE)


def write_truth(puzzle: Puzzle, truth: Truth, folder: Path) -> None:
    """Write the pieces in place, before and after erosion, and their matings."""
    folder.mkdir(parents=True, exist_ok=True)
    poses = [pose or (0.0, 0.0, 0.0) for pose in truth.poses]
    _write_outlines(folder / TRUTH_FILE, map(transform, (piece.vertices for piece in puzzle.pieces), poses))
    if truth.clean:
        _write_outlines(folder / CLEAN_FILE, map(transform, truth.clean, poses))
    sides = [len(piece.vertices) for piece in puzzle.pieces]
    rows = ((p, reversed_edge(e, sides[p]), q, reversed_edge(f, sides[q])) for p, e, q, f in truth.matings)
    write_table(folder / RELS_FILE, MATING_COLUMNS, rows)


def _write_outlines(path: Path, outlines: Iterable[Floats]) -> None:
    rows = ((piece, x, y) for piece, outline in enumerate(outlines) for x, y in outline[::-1].tolist())
    write_table(path, OUTLINE_COLUMNS, rows)


def read_answer(puzzle: Puzzle, folder: StrPath) -> Solution:
    """The solution in a folder's `placed.csv` and `matings.csv`, or an `InvalidSolution`.

    `placed.csv` (`piece,x,y`) has the vertices of `pieces.csv` in the same order, in place; a piece that it
    leaves out is not placed. `matings.csv` (`piece1,edge1,piece2,edge2`) numbers edges in that order, from 0.
    Either file may be absent.
    """
    files = files_in(Path(folder)) if Path(folder).is_dir() else {}
    if PLACED_FILE not in files and MATINGS_FILE not in files:
        raise InvalidSolution(f"the answer has neither {PLACED_FILE} nor {MATINGS_FILE}")
    try:
        placed = read_outlines(files[PLACED_FILE]) if PLACED_FILE in files else {}
        rows = list(read_matings(files[MATINGS_FILE])) if MATINGS_FILE in files else []
        matings = [_renumber(puzzle, mating, where) for where, mating in rows]
    except CvxbenchError as error:
        raise InvalidSolution(str(error).replace(str(Path(folder, "_"))[:-1], "")) from None
    if strangers := sorted(placed.keys() - range(len(puzzle.pieces))):
        raise InvalidSolution(f"{PLACED_FILE}: there is no piece {strangers[0]} among {len(puzzle.pieces)}")
    # Programs round: to whole pixels, or to a few decimals where the units are large.
    rounding = min(1.0, SLACK * max(float(np.ptp(piece.vertices, axis=0).max()) for piece in puzzle.pieces))
    poses = [
        _fit(number, piece.vertices, placed[number][::-1], rounding) if number in placed else None
        for number, piece in enumerate(puzzle.pieces)
    ]
    return check_solution(puzzle, Solution(poses, matings))


def _fit(number: int, vertices: Floats, placed: Floats, rounding: float) -> Pose:
    if len(placed) != len(vertices):
        raise InvalidSolution(
            f"{PLACED_FILE}: piece {number} has {len(placed)} vertices, not {len(vertices)}"
        )
    pose = fit_pose(vertices, placed)
    miss = np.hypot(*(transform(vertices, pose) - placed).T).max()
    if miss > rounding + SLACK * np.ptp(vertices, axis=0).max():
        fault = "mirrored" if area(placed) < 0 else "deformed"
        raise InvalidSolution(
            f"{PLACED_FILE}: piece {number} is {fault}, or its vertices are not in the order of pieces.csv"
        )
    return pose


def _renumber(puzzle: Puzzle, mating: Mating, where: str) -> Mating:
    def edge(piece: int, written: int) -> int:
        if not 0 <= piece < len(puzzle.pieces):
            raise InvalidSolution(f"{where}: there is no piece {piece} among {len(puzzle.pieces)}")
        if not 0 <= written < (sides := len(puzzle.pieces[piece].vertices)):
            raise InvalidSolution(f"{where}: piece {piece} has edges 0 to {sides - 1}, not {written}")
        return reversed_edge(written, sides)

    p, e, q, f = mating
    return p, edge(p, e), q, edge(q, f)
