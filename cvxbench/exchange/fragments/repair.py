"""RePAIR 2D, version 1, both ways: a table `rpf,x,y,rot` for each puzzle, and pictures in another folder."""

import json
import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.origins import (
    COLUMNS,
    Origin,
    box_of,
    file_key,
    row_pose,
    squares,
    without_negative_shifts,
    write_table,
)
from cvxbench.exchange.fragments.source import Cutout, Source
from cvxbench.exchange.tables import files_in, has_header, parse_number, read_rows
from cvxbench.geometry import compose
from cvxbench.pictures.png import encode_png, read_rgba
from cvxbench.puzzle import FRAGMENTS, Piece, Puzzle, Truth
from cvxbench.store.formats import Outline, parse, read_json
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.system.files import portable_name
from cvxbench.text import counted

log = logging.getLogger(__name__)

CONVENTION = "each picture must be turned by `rot` degrees counter-clockwise about its centre, then shifted"
TRUTHS, PICTURES, FOREIGN = "2D_Ground_Truth", "2D_Images/assembled_objects", "2D_Images/isolated_pieces"
EXACT_FILE = "cvxbench.json"
"""Beside the pictures that we export. It holds what the format cannot, so that a round trip is exact."""


class _ExactPiece(BaseModel):
    file: str
    vertices: Outline
    corner: tuple[int, int]
    """Where the piece's own picture starts in the file."""
    size: tuple[int, int] | None
    """Of that picture. None if the piece has none, and the file shows it in grey."""


class _ExactFile(BaseModel):
    puzzle: PuzzleInfo
    pieces: list[_ExactPiece]
    restricted: bool | None = None


def find(folders: Sequence[Path]) -> Iterator[Source]:
    """The puzzles among some folders."""
    files = [path for folder in folders for path in files_in(folder).values() if path.name[0] != "."]
    pictures: dict[str, list[Path]] = {}
    for path in files:
        if path.suffix.lower() == ".png":
            pictures.setdefault(path.stem.lower(), []).append(path)
    tables = [path for path in files if path.suffix.lower() in (".txt", ".csv") and has_header(path, COLUMNS)]
    used = set()
    for path in tables:
        cutouts = []
        for where, (name, *cells) in read_rows(path, COLUMNS):
            x, y, degrees = [
                parse_number(cell, column, where) for cell, column in zip(cells, COLUMNS[1:], strict=True)
            ]
            cutouts.append(Cutout(_picture(name, path, pictures, where), partial(row_pose, x, y, degrees)))
        used |= {cutout.path for cutout in cutouts}
        yield Source(path, path.with_suffix(""), cutouts, CONVENTION, restricted=_is_restricted(cutouts))
    if tables and (
        left := [p for name, paths in pictures.items() for p in paths if "rpf" in name and p not in used]
    ):
        log.info("Left out %s that no truth lists, such as %s.", counted(len(left), "picture"), left[0].name)


def _is_restricted(cutouts: Sequence[Cutout]) -> bool:
    """RePAIR's own files are. Our exports say whether they are, or else are if they were imported."""
    if not cutouts or not (path := cutouts[0].path.with_name(EXACT_FILE)).is_file():
        return True
    stored = parse(_ExactFile, read_json(path), path)
    return stored.puzzle.level == "imported" if stored.restricted is None else stored.restricted


def _picture(name: str, table: Path, pictures: dict[str, list[Path]], where: str) -> Path:
    """The picture of that name. Of several, the one in a folder that has the table's name."""
    found = pictures.get(file_key(name), [])
    if not found:
        raise CvxbenchError(f"{where}: the picture {name!r} is missing; import a folder that holds it too")
    found = [path for path in found if path.parent.name.lower() == table.stem.lower()] or found
    if len(found) > 1:
        raise CvxbenchError(f"{where}: {name!r} could be {found[0]} or {found[1]}; keep only one of them")
    return found[0]


def read_exact(source: Source) -> tuple[PuzzleInfo, Puzzle, Truth] | None:
    """A puzzle that `write_puzzle` wrote, with every number and pixel as it was; None for any other."""
    if not source.cutouts or not (path := source.cutouts[0].path.with_name(EXACT_FILE)).is_file():
        return None
    stored, placed = parse(_ExactFile, read_json(path), path), {c.path.name: c.pose for c in source.cutouts}
    if placed.keys() - {piece.file for piece in stored.pieces}:
        raise CvxbenchError(f"{source.where} lists pieces that {path} lacks; delete that file")
    pieces, poses = [], []
    for piece in stored.pieces:
        own, image = path.with_name(Path(piece.file).name), None
        apart = path.parent.parent.with_name(Path(FOREIGN).name) / path.parent.name / own.name
        canvas = read_rgba(apart if apart.is_file() else own)
        (left, top), pose = piece.corner, placed.get(piece.file)
        if piece.size:
            image = canvas[top : top + piece.size[1], left : left + piece.size[0]].copy()
        pieces.append(Piece(np.array(piece.vertices), image))
        poses.append(pose and compose(pose(canvas.shape[1], canvas.shape[0]), (0.0, left, top)))
    counts = {"pieces": len(pieces), "foreign": poses.count(None)}  # The table may have been edited.
    return (
        stored.puzzle.model_copy(update=counts | {"picture": None}),
        Puzzle(pieces, 0.0, FRAGMENTS),
        Truth(poses),
    )


def write_puzzle(
    info: PuzzleInfo, puzzle: Puzzle, truth: Truth | None, top: Path, *, restricted: bool
) -> None:
    """Write a puzzle under the folder `top`. Foreign pieces lie apart, and have no row in the truth."""
    name = portable_name(info.id)
    origins, exact = squares(puzzle, name), []
    for number, (piece, origin) in enumerate(zip(puzzle.pieces, origins, strict=True)):
        write_square(piece, origin, top / (FOREIGN if truth and not truth.poses[number] else PICTURES) / name)
        about = {
            "corner": [int(value) for value in origin.pose[1:]],
            "size": None if piece.image is None else box_of(piece),
        }
        exact.append({"file": origin.name, **about, "vertices": piece.vertices.tolist()})
    public = info.model_dump(include={"id", "base", "level", "xi", "pieces", "lost", "foreign"})
    text = json.dumps({"puzzle": public, "restricted": restricted, "pieces": exact})
    (top / PICTURES / name / EXACT_FILE).write_text(text, encoding="utf-8")
    if truth:
        write_table(top / TRUTHS / f"{name}.txt", origins, without_negative_shifts(origins, truth.poses))


def write_square(piece: Piece, origin: Origin, folder: Path) -> None:
    """Write a piece in the middle of its square. One that has no picture is grey."""
    from cvxbench.generate.cutting import mask_to_piece

    (width, height), (left, top), side = box_of(piece), map(int, origin.pose[1:]), origin.size[0]
    grey = np.full((height, width, 3), 128, np.uint8)
    image = mask_to_piece(grey, piece.vertices) if piece.image is None else piece.image
    folder.mkdir(parents=True, exist_ok=True)
    margins = (top, side - top - height), (left, side - left - width), (0, 0)
    (folder / origin.name).write_bytes(encode_png(np.pad(image, margins)))
