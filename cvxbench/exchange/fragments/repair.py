"""RePAIR 2D, version 1, both ways: a table `rpf,x,y,rot` for each puzzle, and pictures in another folder."""

import json
import logging
import math
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np
from pydantic import BaseModel

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.source import Cutout, Source, turned_about
from cvxbench.exchange.tables import files_in, has_header, parse_number, read_rows, write_table
from cvxbench.geometry import Pose, compose, transform
from cvxbench.progress import counted
from cvxbench.puzzle import FRAGMENTS, Piece, Puzzle, Truth
from cvxbench.store.formats import Outline, encode_png, parse, read_json, read_rgba
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.system.files import portable_name

log = logging.getLogger(__name__)

COLUMNS = ("rpf", "x", "y", "rot")
CONVENTION = "each picture must be turned by `rot` degrees counter-clockwise about its centre, then shifted"
TRUTHS, PICTURES = "2D_Ground_Truth", "2D_Images/assembled_objects"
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
            cutouts.append(Cutout(_picture(name, path, pictures, where), partial(_pose, x, y, degrees)))
        used |= {cutout.path for cutout in cutouts}
        yield Source(path, path.with_suffix(""), cutouts, CONVENTION)
    if tables and (
        left := [p for name, paths in pictures.items() for p in paths if "rpf" in name and p not in used]
    ):
        log.info("Left out %s that no truth lists, such as %s.", counted(len(left), "picture"), left[0].name)


def _picture(name: str, table: Path, pictures: dict[str, list[Path]], where: str) -> Path:
    """The picture of that name. Of several, the one in a folder that has the table's name."""
    found = pictures.get(PureWindowsPath(name).name.lower().removesuffix(".png"), [])
    if not found:
        raise CvxbenchError(f"{where}: the picture {name!r} is missing; import a folder that holds it too")
    found = [path for path in found if path.parent.name.lower() == table.stem.lower()] or found
    if len(found) > 1:
        raise CvxbenchError(f"{where}: {name!r} could be {found[0]} or {found[1]}; keep only one of them")
    return found[0]


def _pose(x: float, y: float, degrees: float, width: int, height: int) -> Pose:
    return turned_about(-math.radians(degrees), (width / 2, height / 2), (width / 2 + x, height / 2 + y))


def read_exact(source: Source) -> tuple[PuzzleInfo, Puzzle, Truth] | None:
    """A puzzle that `write_puzzle` wrote, with every number and pixel as it was; None for any other."""
    if not source.cutouts or not (path := source.cutouts[0].path.with_name(EXACT_FILE)).is_file():
        return None
    stored, placed = parse(_ExactFile, read_json(path), path), {c.path.name: c.pose for c in source.cutouts}
    if placed.keys() - {piece.file for piece in stored.pieces}:
        raise CvxbenchError(f"{source.where} lists pieces that {path} lacks; delete that file")
    pieces, poses = [], []
    for piece in stored.pieces:
        canvas, image = read_rgba(path.with_name(Path(piece.file).name)), None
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


def write_puzzle(info: PuzzleInfo, puzzle: Puzzle, truth: Truth | None, top: Path) -> None:
    """Write a puzzle under the folder `top`. Foreign pieces have a picture, and no row in the truth."""
    from cvxbench.generate.cutting import mask_to_piece

    folder = top / PICTURES / portable_name(info.id)
    folder.mkdir(parents=True)
    sizes = [
        np.ceil(p.vertices.max(axis=0)) if p.image is None else p.image.shape[1::-1] for p in puzzle.pieces
    ]
    # As in RePAIR, the pictures are squares of one size, in which a piece can turn without being cut.
    side = 2 * math.ceil(max(math.hypot(*size) for size in sizes) / 2) + 2
    rows, exact = [], []
    for number, piece in enumerate(puzzle.pieces):
        (width, height), name = map(int, sizes[number]), f"{folder.name}_{number:03}.png"
        left, upper = (side - width) // 2, (side - height) // 2
        grey = np.full((height, width, 3), 128, np.uint8)
        image = mask_to_piece(grey, piece.vertices) if piece.image is None else piece.image
        margins = (upper, side - upper - height), (left, side - left - width), (0, 0)
        (folder / name).write_bytes(encode_png(np.pad(image, margins)))
        size = None if piece.image is None else (width, height)
        exact.append(
            {"file": name, "corner": (left, upper), "size": size, "vertices": piece.vertices.tolist()}
        )
        if truth and (pose := truth.poses[number]):
            x, y = (transform(side / 2 - np.array([left, upper]), pose) - side / 2).tolist()
            rows.append((name, x, y, -math.degrees(pose[0])))
    public = info.model_dump(include={"id", "base", "level", "xi", "pieces", "lost", "foreign"})
    (folder / EXACT_FILE).write_text(json.dumps({"puzzle": public, "pieces": exact}), encoding="utf-8")
    if truth:
        (top / TRUTHS).mkdir(exist_ok=True)
        write_table(top / TRUTHS / f"{folder.name}.txt", COLUMNS, rows)
