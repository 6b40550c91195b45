"""A dataset to look through: its figures level by level, and its source pictures on one sheet."""

import io
import logging
import math
from collections import Counter
from collections.abc import Sequence
from math import sqrt
from statistics import fmean, median

from PIL import Image, ImageDraw

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import area
from cvxbench.pictures import Picture
from cvxbench.pictures.decode import read_opaque
from cvxbench.pictures.lettering import font_of, wrapped
from cvxbench.puzzle import Puzzle
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.system.files import write_atomically
from cvxbench.text import one_line
from cvxbench.tracks import FRAGMENTS, POLYGONS

log = logging.getLogger(__name__)

Row = dict[str, object]

FILE_NAME = "contact-sheet.jpg"
MAX_PICTURES, COLUMNS = 150, 5
SIDE, MARGIN, FONT_SIZE, LINE_HEIGHT = 400, 16, 16, 20  # pixels
CAPTION_LINES = 3


def level_statistics(dataset: Dataset) -> list[Row]:
    """A row for each level, by the titles of its columns."""
    rows = []
    for level in dataset.manifest.levels:
        infos = [info for info in dataset.manifest.puzzles if info.level == level]
        counts = [info.pieces for info in infos]
        puzzles = [dataset.puzzle(info.id, images=False) for info in infos]
        row: Row = {"level": level, "puzzles": len(infos), "pieces": f"{min(counts)}-{max(counts)}"}
        row["median"] = f"{median(counts):g}"
        row |= _COLUMNS[dataset.track](infos, puzzles)
        rows.append(row | {"lost": sum(info.lost for info in infos)})
    return rows


def _of_polygons(infos: Sequence[PuzzleInfo], puzzles: Sequence[Puzzle]) -> Row:
    sides = Counter(min(len(piece.vertices), 6) for puzzle in puzzles for piece in puzzle.pieces)
    steps = [info.mean_step for info in infos if info.mean_step is not None]
    return {
        "3/4/5/6+ sides, %": "/".join(
            f"{100 * sides[number] / sides.total():.0f}" for number in (3, 4, 5, 6)
        ),
        "mean ε": f"{fmean(puzzle.epsilon for puzzle in puzzles):.2f}",
        "step/ε": f"{fmean(steps):.2f}" if steps else "-",
        "erased": sum(info.erased for info in infos),
    }


def _of_fragments(infos: Sequence[PuzzleInfo], puzzles: Sequence[Puzzle]) -> Row:
    sizes = [sqrt(area(piece.vertices)) for puzzle in puzzles for piece in puzzle.pieces]
    return {"median size, px": f"{median(sizes):.0f}", "foreign": sum(info.foreign for info in infos)}


_COLUMNS = {POLYGONS: _of_polygons, FRAGMENTS: _of_fragments}


def add_contact_sheet(dataset: Dataset, pictures: Sequence[Picture | None]) -> Dataset:
    """Draw the pictures that came from files, unless that is done, and say where.

    The sheet gives the answers away. It lies outside `puzzles` and the checksums, so no solver or archive
    gets it.
    """
    numbered: dict[str, tuple[int, Picture]] = {}
    for number, picture in enumerate(pictures):
        if picture and picture.path:
            numbered.setdefault(picture.identity, (number, picture))
    if not numbered:
        return dataset
    path = dataset.folder / FILE_NAME
    try:
        if not path.exists():
            file = io.BytesIO()
            _draw(list(numbered.values())[:MAX_PICTURES]).save(file, "JPEG", quality=85)
            write_atomically(path, file.getvalue())
    except CvxbenchError as error:
        log.warning("%s has no contact sheet: %s.", dataset.label, error)
    else:
        which = f"first {MAX_PICTURES} pictures" if len(numbered) > MAX_PICTURES else "pictures"
        log.info("Look through the %s in %s", which, path)
    return dataset


def _draw(numbered: Sequence[tuple[int, Picture]]) -> Image.Image:
    """Each picture has the number of the first puzzle that is cut from it."""
    width, height = SIDE + MARGIN, SIDE + CAPTION_LINES * LINE_HEIGHT + MARGIN
    columns, rows = min(len(numbered), COLUMNS), math.ceil(len(numbered) / COLUMNS)
    sheet = Image.new("RGB", (MARGIN + columns * width, MARGIN + rows * height), "white")
    pen, font = ImageDraw.Draw(sheet), font_of(FONT_SIZE)
    for place, (number, picture) in enumerate(numbered):
        left, top = MARGIN + place % COLUMNS * width, MARGIN + place // COLUMNS * height
        if picture.path:
            image = read_opaque(picture.path, SIDE)
            sheet.paste(image, (left, top + SIDE - image.height))
        caption = f"{number:03}  {one_line(picture.title).removeprefix('File:')}"
        for row, line in enumerate(wrapped(caption, font, SIDE)[:CAPTION_LINES]):
            pen.text((left, top + SIDE + 4 + row * LINE_HEIGHT), line, "black", font)
    return sheet
