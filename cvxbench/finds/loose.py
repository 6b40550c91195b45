"""A user's own fragments, with no truth: cut-outs with one piece each, or photographs of several."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tracing import trace
from cvxbench.finds.photograph import find_fragments
from cvxbench.generate.cutting import mask_to_piece
from cvxbench.geometry import Floats
from cvxbench.limits import MAX_PIECES, check_limit
from cvxbench.pictures.folder import is_picture
from cvxbench.puzzle import FRAGMENTS, Piece, Pixels, Puzzle

log = logging.getLogger(__name__)

TRACED_FILE = "traced.png"
PREVIEW_SIZE = 1800  # pixels: of the copy of each picture that is kept, to show what was traced


@dataclass(frozen=True, eq=False)
class Sheet:
    """A small copy of one input picture, and the outlines of its pieces on that copy, by their index."""

    name: str
    preview: Pixels
    outlines: dict[int, Floats]


@dataclass(frozen=True, eq=False)
class Loose:
    """The traced pieces, a name for each, and the pictures that they came from."""

    puzzle: Puzzle
    names: list[str]
    sheets: list[Sheet]


def picture_files(paths: Sequence[Path]) -> list[Path]:
    """The files among `paths`, and the pictures directly in its folders, with 2.png before 10.png."""

    def natural(path: Path) -> list[str | int]:
        return [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", path.name.lower())]

    files: list[Path] = []
    for path in paths:
        if not path.exists():
            raise CvxbenchError(
                f"{path} does not exist; give a puzzle's folder, a folder of cut-outs or a picture"
            )
        inner = (
            [file for file in path.iterdir() if file.is_file() and is_picture(file.name)]
            if path.is_dir()
            else [path]
        )
        ours = path.is_dir() and (path / "solution.json").is_file()  # Earlier output lies among the pieces.
        files += sorted((file for file in inner if not (ours and file.name == "solution.png")), key=natural)
    return list({file.resolve(): file for file in files}.values())


def read_loose(files: Sequence[Path]) -> Loose:
    """Trace every piece in some pictures. A picture with one piece gives it its name."""
    if not files:
        raise CvxbenchError("there are no pictures in those folders; save them as PNG, JPEG or TIFF")
    pieces: list[Piece] = []
    names, sheets = [], []
    stems_differ = len({path.stem for path in files}) == len(files)
    for path in files:
        pixels, found = find_fragments(path)
        check_limit(str(path.parent), len(pieces) + len(found), MAX_PIECES, "pieces or more")
        size = PREVIEW_SIZE if len(found) > 1 else PREVIEW_SIZE // 6
        zoom, outlines, name = (
            min(1.0, size / max(pixels.shape)),
            {},
            path.stem if stems_differ else str(path),
        )
        for part in found:
            vertices = trace(part.mask).clip(0, None)
            width, height = np.ceil(vertices.max(axis=0)).astype(int)
            box = pixels[part.top : part.top + height, part.left : part.left + width]
            box = np.pad(box, [(0, height - len(box)), (0, width - box.shape[1]), (0, 0)], mode="edge")
            outlines[len(pieces)] = (vertices + np.array([part.left, part.top])) * zoom
            pieces.append(Piece(vertices, mask_to_piece(box, vertices)))
            names.append(name if len(found) == 1 else f"{name} #{len(pieces) - 1}")
        preview = cv2.resize(pixels, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
        sheets.append(Sheet(name, np.asarray(preview, np.uint8), outlines))
    if len(pieces) == 1:
        log.warning("Only one piece was found in %s. Pieces that touch are taken for one.", files[0])
    if len(files) > 1:
        log.info("The pictures must share one scale: the same camera, distance and zoom, or the same dpi.")
    return Loose(Puzzle(pieces, 0.0, FRAGMENTS), names, sheets)
