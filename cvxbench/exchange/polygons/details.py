"""`puzzle_details.txt`: lines of `label = value` or `label: value`."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.tables import plain_label
from cvxbench.puzzle import POLYGONS
from cvxbench.store.manifest import LEVEL_PATTERN, NAME_PATTERN
from cvxbench.system.files import read_text

DETAILS_FILE = "puzzle_details.txt"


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
_WORDS = {"family": "|".join(POLYGONS), "id": NAME_PATTERN, "base": NAME_PATTERN, "level": LEVEL_PATTERN}


def read_details(path: Path) -> Details:
    """What a details file states. Lines with other labels are passed over."""
    fields = {plain_label(label): field for field, label in _LABELS.items()} | {"xi": "epsilon"}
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
            if not re.fullmatch(_WORDS[field], value):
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
