"""Reading back what a program made of the files that `write_pieces` gave it."""

from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError, InvalidSolution
from cvxbench.exchange.polygons.tables import read_matings, read_outlines, reversed_edge
from cvxbench.exchange.tables import files_in
from cvxbench.geometry import Floats, Pose, area, fit_pose, transform
from cvxbench.puzzle import Mating, Puzzle, Solution
from cvxbench.system.files import StrPath
from cvxbench.validity import check_solution

PLACED_FILE = "placed.csv"
MATINGS_FILE = "matings.csv"
SLACK = 0.02  # of a piece's extent, by which a placed vertex may miss its rigid position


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
