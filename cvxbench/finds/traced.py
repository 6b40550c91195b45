"""The folder of traced pieces, and `traced.png`, in which a person checks what was found and left out."""

import io
import math
import re
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageDraw

from cvxbench.finds.loose import LEFT_OUT, Loose, Sheet
from cvxbench.finds.solution_files import write_table
from cvxbench.geometry import Floats, area
from cvxbench.pictures.lettering import font_of, wrapped
from cvxbench.store.formats import write_puzzle
from cvxbench.system.errors import working_in
from cvxbench.system.files import one_line, write_atomically
from cvxbench.toolkit.drawing import INK, PAPER, label_place

TRACED_FILE = "traced.png"
OUTLINE, OTHER = (255, 0, 200), (0, 200, 255)  # of a piece and of what is left out: few fragments have these
LEAST_WIDTH = 1000  # pixels
MOST_NOTICES = 20
_GAP, _TEXT = 12, 18  # pixels between the pictures, and the size of a notice


def write_traced(loose: Loose, folder: Path) -> None:
    """Write the pieces in our format, their names, and the input with each piece outlined and named."""
    with working_in(folder):
        for old in folder.glob("*.png") if (folder / "puzzle.json").is_file() else ():
            if re.fullmatch(r"\d+", old.stem) and int(old.stem) >= len(loose.names):
                old.unlink()
        write_puzzle(loose.puzzle, folder)
    write_table([("piece", "name"), *enumerate(loose.names)], folder / "names.csv")
    sheets = _side_by_side([_outlined(sheet, loose) for sheet in loose.sheets])
    used, more = len(loose.names) - len(loose.left_out), len(loose.notices) - MOST_NOTICES
    notices = [f"Pieces are pink: {used}. What is left out is blue.", *loose.notices[:MOST_NOTICES]]
    notices += [f"The command printed {more} more such lines."] * (more > 0)
    font, width = font_of(_TEXT), max(sheets.width, LEAST_WIDTH)
    lines = [line for notice in notices for line in wrapped(one_line(notice), font, width - 2 * _GAP)]
    top = 2 * _GAP + len(lines) * (_TEXT + 6)
    page = Image.new("RGB", (width, top + sheets.height), PAPER)
    page.paste(sheets, (0, top))
    for row, line in enumerate(lines):
        ImageDraw.Draw(page).text((_GAP, _GAP + row * (_TEXT + 6)), line, INK, font)
    page.save(data := io.BytesIO(), "PNG", compress_level=1)
    write_atomically(folder / TRACED_FILE, data.getvalue())


def _outlined(sheet: Sheet, loose: Loose) -> Image.Image:
    """A picture of several pieces is named once, in its corner. Its pieces' names end in their numbers."""
    picture, marks = sheet.preview.copy(), []
    for kind, outline in sheet.others:
        marks.append((outline, OTHER, LEFT_OUT[kind][0]))
    for number, outline in sheet.outlines.items():
        why = loose.left_out.get(number)
        marks.append((outline, OTHER, f"#{number}: {why}") if why else (outline, OUTLINE, f"#{number}"))
    for outline, colour, _ in marks:
        ring = np.rint((outline - 0.5) * 16).astype(np.int32)
        cv2.polylines(picture, [ring], True, colour, 1 + (max(picture.shape) > 900), cv2.LINE_AA, 4)
    image = Image.new("RGB", (max(picture.shape[1], 200), len(picture) + _TEXT + 10), PAPER)
    image.paste(Image.fromarray(picture))
    pen, font = ImageDraw.Draw(image), font_of(_TEXT)
    pen.text((4, len(picture) + 4), wrapped(one_line(sheet.name), font, image.width - 8)[0], INK, font)
    for outline, _, words in marks:
        if words:
            _label(pen, words, outline)
    return image


def _label(pen: ImageDraw.ImageDraw, words: str, outline: Floats) -> None:
    size = math.sqrt(abs(area(outline)))
    middle = tuple(label_place(outline) if size > 20 and words[0] == "#" else outline.mean(axis=0))
    pen.text(
        middle,
        words,
        "white",
        font_of(min(max(round(size / 6), 13), 32)),
        "mm",
        stroke_width=3,
        stroke_fill=INK,
    )


def _side_by_side(pictures: Sequence[Image.Image]) -> Image.Image:
    widest = max(picture.width for picture in pictures)
    width = max(widest, math.sqrt(1.5 * sum(picture.width * picture.height for picture in pictures)))
    places, x, y, right, bottom = [], 0, 0, 0, 0
    for picture in pictures:
        if x + picture.width > width:
            x, y = 0, bottom + _GAP
        places.append((x, y))
        right, bottom = max(right, x + picture.width), max(bottom, y + picture.height)
        x += picture.width + _GAP
    canvas = Image.new("RGB", (right, bottom), PAPER)
    for place, picture in zip(places, pictures, strict=True):
        canvas.paste(picture, place)
    return canvas
