"""What `solve` writes for fragments, for someone who will try the joins by hand."""

import base64
import itertools
import logging
import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from xml.sax.saxutils import escape, quoteattr

import cv2
import numpy as np
import shapely

from cvxbench.finds.candidates import Row
from cvxbench.geometry import Pose, area, edge_lengths
from cvxbench.joins import FEWEST_POINTS, Arrangement, seams
from cvxbench.puzzle import Piece, Puzzle
from cvxbench.store.formats import encode_png
from cvxbench.system.errors import working_in
from cvxbench.system.files import csv_text, file_sha256, one_line, write_atomically
from cvxbench.toolkit.drawing import (
    bounds,
    drop_strays,
    label_place,
    set_aside,
)
from cvxbench.verdicts import JoinGauge

log = logging.getLogger(__name__)

LARGEST_EMBEDDED = 1500  # pixels along a piece's picture in the SVG, so that editors still open it
CHECKSUMS = ".written.sha256"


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
            header + ["seam_length_mm", "mean_gap_mm"] * bool(scale),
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
