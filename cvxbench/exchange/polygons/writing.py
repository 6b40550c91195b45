"""Writing the published format. Its outlines wind the other way round from ours."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from cvxbench.exchange.polygons.details import DETAILS_FILE, Details, write_details
from cvxbench.exchange.polygons.reading import CLEAN_FILE, PIECES_FILE, RELS_FILE, TRUTH_FILE
from cvxbench.exchange.polygons.tables import MATING_COLUMNS, OUTLINE_COLUMNS, reversed_edge
from cvxbench.exchange.tables import write_table
from cvxbench.geometry import Floats, transform
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.formats import encode_png
from cvxbench.system.files import StrPath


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
