"""What `solve` writes for a person who will check the traced pieces and try the joins."""

import base64
import io
import itertools
import logging
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import cv2
import numpy as np
import shapely
from PIL import Image, ImageDraw

from cvxbench.geometry import Floats, Pose, area, edge_lengths
from cvxbench.photos.tray import LEFT_OUT, Sheet, Tray
from cvxbench.photos.verdict_files import Row
from cvxbench.pictures.lettering import font_of, wrapped
from cvxbench.pictures.png import encode_png
from cvxbench.puzzle import Piece, Puzzle
from cvxbench.scoring.joins import FEWEST_POINTS, Arrangement, seams
from cvxbench.store.formats import write_puzzle
from cvxbench.system.errors import working_in
from cvxbench.system.files import file_sha256, write_atomically
from cvxbench.text import csv_text, one_line
from cvxbench.toolkit.drawing import (
    INK,
    PAPER,
    bounds,
    drop_strays,
    label_place,
    set_aside,
)
from cvxbench.verdicts import JoinGauge

log = logging.getLogger(__name__)

LARGEST_EMBEDDED = 1500  # pixels along a piece's picture in the SVG, so that editors still open it
CHECKSUMS = ".written.sha256"

TRACED_FILE = "traced.png"
OUTLINE, OTHER = (255, 0, 200), (0, 200, 255)  # of a piece and of what is left out: few fragments have these
LEAST_WIDTH = 1000  # pixels
MOST_NOTICES = 20
_GAP, _TEXT = 12, 18  # pixels between the pictures, and the size of a notice


@contextmanager
def keeping_edits(*paths: Path, precious: Collection[Path] = ()) -> Iterator[None]:
    """Make way for these files of one folder: any that is `precious` or was edited gets a new name."""
    listing, ours = paths[0].with_name(CHECKSUMS), ""
    with suppress(OSError):
        ours = listing.read_text("ascii", errors="replace")
    for path in paths:
        if path.is_file() and (path in precious or file_sha256(path) not in ours):
            names = (path.with_stem(f"{path.stem}-edited-{number}") for number in itertools.count(1))
            with working_in(path):
                kept = path.rename(next(name for name in names if not name.exists()))
            log.warning("%s holds your work, so it is kept as %s", path, kept.name)
    yield
    write_atomically(listing, "".join(f"{file_sha256(path)}  {path.name}\n" for path in paths))


def write_joins(
    puzzle: Puzzle,
    poses: Sequence[Pose | None],
    names: Sequence[str],
    listed: Sequence[Row],
    scale: float | None,
    path: Path,
) -> None:
    """Write a row for each seam, the longest first. Two pieces with a third between them have none.

    A seam's probability is that of the best of the `listed` candidates that it makes.
    """
    arrangement, gauge, rows = Arrangement(puzzle, poses), JoinGauge(puzzle), []
    shapes, pairs = arrangement.shapes(), arrangement.pairs()
    chances = {
        frozenset(row.join[:2]): row.probability for row in listed[::-1] if gauge.error(row.join, poses) < 1
    }
    for p, q, side, gaps in seams(arrangement):
        others = np.setdiff1d(pairs[(pairs == p).any(axis=1)], [p, q])
        rivals = shapely.distance(shapely.points(side)[:, None], shapes[others]).min(axis=1, initial=np.inf)
        if np.count_nonzero(gaps <= rivals) >= FEWEST_POINTS:
            length, gap, chance = (
                float(edge_lengths(side)[:-1].sum()),
                float(gaps.mean()),
                chances.get(frozenset((p, q))),
            )
            more = (
                "" if chance is None else round(chance, 2),
                *([round(length / scale, 1), round(gap / scale, 2)] if scale else []),
            )
            rows.append((p, names[p], q, names[q], round(length, 1), round(gap, 2), *more))
    header = ["piece1", "name1", "piece2", "name2", "seam_length_px", "mean_gap_px", "probability"]
    write_table(
        [
            [*header, "seam_length_mm", "mean_gap_mm"] if scale else header,
            *sorted(rows, key=lambda row: row[4], reverse=True),
        ],
        path,
    )


def write_table(rows: Iterable[Iterable[object]], path: Path) -> None:
    """The mark at the start tells a spreadsheet that the names are in UTF-8."""
    write_atomically(path, csv_text(rows).encode("utf-8-sig"))


def write_svg(puzzle: Puzzle, poses: Sequence[Pose | None], names: Sequence[str], path: Path) -> None:
    """Write the assembly with each piece as a named group, in the pixels of the puzzle."""
    shown = set_aside(puzzle, drop_strays(puzzle, poses))
    low, high = bounds(puzzle, shown)
    margin = 0.03 * float((high - low).max())
    (left, top), (width, height) = low - margin, high - low + 2 * margin
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"',
        ' xmlns:inkscape="http://www.inkscape.org/namespaces/inkscape"',
        f' viewBox="{left:.1f} {top:.1f} {width:.1f} {height:.1f}"',
        f' width="{width:.1f}" height="{height:.1f}">',
    ]
    for number, (piece, (angle, x, y)) in enumerate(zip(puzzle.pieces, shown, strict=True)):
        name, degrees = one_line(names[number]), math.degrees(angle)
        middle, size = label_place(piece.vertices), math.sqrt(area(piece.vertices))
        lines += [
            f'<g id="piece-{number}" inkscape:label={quoteattr(name)}',
            f' transform="translate({x:.3f} {y:.3f}) rotate({degrees:.4f})">',
            f"<title>{escape(name)}</title>",
            _picture(piece),
            f'<text transform="translate({middle[0]:.1f} {middle[1]:.1f}) rotate({-degrees:.4f})"',
            f' y="{size / 14:.1f}" font-family="sans-serif" font-size="{size / 5:.1f}" text-anchor="middle"',
            f' fill="white" stroke="black" stroke-width="{size / 40:.2f}" paint-order="stroke">',
            f"{number}</text></g>",
        ]
    write_atomically(path, "\n".join([*lines, "</svg>\n"]))


def _picture(piece: Piece) -> str:
    if piece.image is None:
        points = " ".join(f"{value:.2f}" for value in piece.vertices.ravel())
        return f'<polygon points="{points}" fill="tan" stroke="black"/>'
    height, width = piece.image.shape[:2]
    zoom = min(1.0, LARGEST_EMBEDDED / max(width, height))
    image = cv2.resize(piece.image, None, fx=zoom, fy=zoom, interpolation=cv2.INTER_AREA)
    data = base64.b64encode(encode_png(np.asarray(image, np.uint8))).decode()
    box = f'width="{width}" height="{height}" preserveAspectRatio="none"'
    return f'<image {box} xlink:href="data:image/png;base64,{data}"/>'


def write_traced(loose: Tray, folder: Path) -> None:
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
    if more > 0:
        notices.append(f"The command printed {more} more such lines.")
    font, width = font_of(_TEXT), max(sheets.width, LEAST_WIDTH)
    lines = [line for notice in notices for line in wrapped(one_line(notice), font, width - 2 * _GAP)]
    top = 2 * _GAP + len(lines) * (_TEXT + 6)
    page = Image.new("RGB", (width, top + sheets.height), PAPER)
    page.paste(sheets, (0, top))
    for row, line in enumerate(lines):
        ImageDraw.Draw(page).text((_GAP, _GAP + row * (_TEXT + 6)), line, INK, font)
    page.save(data := io.BytesIO(), "PNG", compress_level=1)
    write_atomically(folder / TRACED_FILE, data.getvalue())


def _outlined(sheet: Sheet, loose: Tray) -> Image.Image:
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
