"""One image of a dataset's source pictures, for a person to look through."""

import io
import logging
import math
from collections.abc import Sequence

from PIL import Image, ImageDraw

from cvxbench.errors import CvxbenchError
from cvxbench.pictures import Picture
from cvxbench.pictures.decode import read_opaque
from cvxbench.pictures.lettering import font_of, wrapped
from cvxbench.store.dataset import Dataset
from cvxbench.system.files import one_line, write_atomically

log = logging.getLogger(__name__)

FILE_NAME = "contact-sheet.jpg"
MAX_PICTURES, COLUMNS = 150, 5
SIDE, MARGIN, FONT_SIZE, LINE_HEIGHT = 400, 16, 16, 20  # pixels
CAPTION_LINES = 3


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
