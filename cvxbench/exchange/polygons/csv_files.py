"""The files of the CSV format: tables of outlines and of matings, and `puzzle_details.txt`."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tables import parse_number, plain_label, read_rows
from cvxbench.geometry import Floats
from cvxbench.limits import MAX_PIECES, MAX_VERTICES, check_limit
from cvxbench.puzzle import Mating
from cvxbench.store.formats import open_outline
from cvxbench.store.manifest import LEVEL_PATTERN, NAME_PATTERN
from cvxbench.system.files import read_text
from cvxbench.tracks import POLYGONS, families_of

OUTLINE_COLUMNS = ("piece", "x", "y")
MATING_COLUMNS = ("piece1", "edge1", "piece2", "edge2")

DETAILS_FILE = "puzzle_details.txt"


def reversed_edge(edge: int, sides: int) -> int:
    """The number that an edge has once its piece's vertices are listed backwards."""
    return (sides - 2 - edge) % sides


def read_outlines(path: Path) -> dict[int, Floats]:
    """Each piece's vertices in the file's order, by ascending id."""
    rows: dict[int, list[tuple[float, float]]] = {}
    marks: dict[str, tuple[str, str]] = {}  # each decimal mark in use, with an example and its place
    forms = Counter[str]()
    last = None
    for where, (cell, x, y) in read_rows(path, OUTLINE_COLUMNS):
        piece = _whole(cell, "piece", where)
        if piece != last and piece in rows:
            raise CvxbenchError(f"{where}: piece {piece} comes again; keep its rows together, in order")
        x, y = _ungrouped(x), _ungrouped(y)
        marks |= {mark: (value, where) for value in (x, y) for mark in ".," if mark in value}
        forms.update(_form(value) for value in (x, y))
        rows.setdefault(last := piece, []).append((parse_number(x, "x", where), parse_number(y, "y", where)))
        check_limit(str(path), len(rows), MAX_PIECES, "pieces or more")
        if len(rows[piece]) > MAX_VERTICES + 1:  # one more may close the outline
            check_limit(f"{where}: piece {piece}", len(rows[piece]), MAX_VERTICES, "vertices or more")
    if "," in marks and ("." in marks or (not forms["fraction"] and forms["whole"] > forms.total() / 10)):
        value, where = marks[","]
        raise CvxbenchError(
            f"{where}: the comma in {value!r} may be a decimal mark or set off thousands; "
            "save the numbers with one decimal mark and no thousands separator"
        )
    outlines = {piece: open_outline(np.array(rows[piece])) for piece in sorted(rows)}
    for piece, outline in outlines.items():
        check_limit(f"{path}: piece {piece}", len(outline), MAX_VERTICES, "vertices")
        if len(outline) < 3:
            raise CvxbenchError(f"{path}: piece {piece} has {len(outline)} vertices, and needs at least 3")
    return outlines


def read_matings(path: Path) -> Iterator[tuple[str, Mating]]:
    """Each mating in the file's own numbers, after the words that say where it stands."""
    for where, cells in read_rows(path, MATING_COLUMNS):
        p, e, q, f = (_whole(cell, name, where) for cell, name in zip(cells, MATING_COLUMNS, strict=True))
        yield where, (p, e, q, f)


def _ungrouped(cell: str) -> str:
    """A number without its thousands separators, where they can be nothing else."""
    grouped = re.fullmatch(r"[-−]?\d{1,3}([,.])\d{3}(\1\d{3})*(?!\1)[,.]\d+", cell)
    return cell.replace(grouped[1], "") if grouped else re.sub(r"(?<=\d)[\s'’](?=\d{3}\b)", "", cell)


def _form(cell: str) -> str:
    """Whether a number is surely whole, surely a fraction, or neither, as 1,234 and 0 are."""
    if re.fullmatch(r"[-−]?([1-9]\d{0,2},\d{3}|0)", cell):
        return "either"
    return "fraction" if "," in cell else "whole"


def _whole(cell: str, name: str, where: str) -> int:
    value = parse_number(cell, name, where)
    if not value.is_integer():
        raise CvxbenchError(f"{where}: {name} is {cell!r}, not a whole number")
    return int(value)


@dataclass(frozen=True)
class Details:
    """What the file states. All but the first three are lines of our own, which make a round trip exact."""

    xi: float | None = None
    epsilon: float | None = None
    diameter: float | None = None
    family: str | None = None
    id: str | None = None
    base: str | None = None
    level: str | None = None


# The lab's files give ε, in pixels, under the label Xi.
_LABELS = {
    "xi": "Noise volume",
    "diameter": "Puzzle diameter",
    "epsilon": "Global noise level (Xi)",
    "family": "cvxbench family",
    "id": "cvxbench id",
    "base": "cvxbench base",
    "level": "cvxbench level",
}
_WORDS = {"id": NAME_PATTERN, "base": NAME_PATTERN, "level": LEVEL_PATTERN}


def read_details(path: Path) -> Details:
    """What a details file states. Lines with other labels are passed over."""
    fields = {plain_label(label): field for field, label in _LABELS.items()} | {"xi": "epsilon"}
    patterns = _WORDS | {"family": "|".join(families_of(POLYGONS))}
    numbers: dict[str, float] = {}
    words: dict[str, str] = {}
    for number, line in enumerate(read_text(path, legacy=True).split("\n"), 1):
        label, *rest = re.split("[=:]", line, maxsplit=1)
        field, value, where = fields.get(plain_label(label)), "".join(rest).strip(), f"{path} line {number}"
        if field in ("xi", "epsilon", "diameter"):
            amount = _amount(value, field == "xi", where)
            if numbers.setdefault(field, amount) != amount:
                raise CvxbenchError(f"{where}: {label.strip()} is given twice")
        elif field:
            value = value.lower() if field == "family" else value
            if not re.fullmatch(patterns[field], value):
                raise CvxbenchError(f"{where}: {value[:40]!r} cannot be a puzzle's {field}")
            words[field] = value
    return Details(numbers.get("xi"), numbers.get("epsilon"), numbers.get("diameter"), **words)


def write_details(details: Details, pieces: int, path: Path) -> None:
    """Write the lines for which there is a value."""
    values = vars(details) | {"xi": None if details.xi is None else f"{details.xi * 100:.10g}%"}
    lines = ["Global Puzzle", f"Total number of remaining pieces = {pieces}"]
    for field, label in _LABELS.items():
        if values[field] is not None:
            lines.append(f"{label}{':' if field == 'epsilon' else ' ='} {values[field]}")
    path.write_bytes("\n".join([*lines, "Rotated: True", ""]).encode())


def _amount(value: str, is_xi: bool, where: str) -> float:
    try:
        amount = float(value.replace(",", ".").removesuffix("%" if is_xi else "px"))
    except ValueError:
        amount = math.nan
    if not 0 <= amount < math.inf:
        raise CvxbenchError(f"{where}: {value[:40]!r} is not a number from 0 up")
    if is_xi and amount and not value.endswith("%"):
        raise CvxbenchError(f"{where}: write the noise volume in per cent, as in 0.25%")
    return float(f"{amount / 100:.10g}") if is_xi else amount
