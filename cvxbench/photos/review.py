"""`review.html`: one file that shows each candidate, and takes a person's verdicts. It needs no server."""

import base64
import io
from collections.abc import Sequence
from importlib.resources import files

from markupsafe import Markup
from PIL import Image

from cvxbench import site
from cvxbench.puzzle import Piece, Puzzle
from cvxbench.site.rendering import environment
from cvxbench.text import csv_text, one_line

LARGEST, SMALLEST = 900, 250  # pixels along a piece's picture: among a few pieces, and among very many
PIXELS = 12_000_000  # in all the pictures together, about


def review_page(puzzle: Puzzle, names: Sequence[str], table: Sequence[Sequence[object]]) -> bytes:
    """`table` is that of candidates.csv, whose last column is the verdict."""
    side = min(max((PIXELS / len(names)) ** 0.5, SMALLEST), LARGEST)
    pieces = [_piece(piece, name, side) for piece, name in zip(puzzle.pieces, names, strict=True)]
    header, *rows = table
    # Each line is ready but for its verdict, so the page saves the very file that `solve` reads.
    lines = [csv_text([[*row[:-1], ""]]).rstrip("\r\n") for row in rows]
    data = {"pieces": pieces, "header": header, "rows": rows, "lines": lines}
    own, static = files(__package__), files(site) / "static"
    paths = {"mark": static / "mark.svg", "site_css": static / "site.css"}
    paths |= {"css": own / "review.css", "script": own / "review.js"}
    parts = {name: Markup(path.read_text("utf-8")) for name, path in paths.items()}
    return (
        environment()
        .from_string((own / "review.html").read_text("utf-8"))
        .render(parts, data=data)
        .encode(errors="replace")
    )


def _piece(piece: Piece, name: str, side: float) -> dict[str, object]:
    about: dict[str, object] = {"name": one_line(name), "outline": piece.vertices.round(1).tolist()}
    if piece.image is not None:
        image, file = Image.fromarray(piece.image), io.BytesIO()
        about["size"] = image.size
        image.thumbnail((side, side))
        image.save(file, "WEBP", quality=85, method=0)
        about["picture"] = f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}"
    return about
