"""DAFNE: `fragments.txt`, the foreign pieces in `fragments_s.txt`, and `frag_eroded/frag_eroded_ID.png`."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.source import (
    Cutout,
    Source,
    as_id,
    number_rows,
    numbered_pictures,
    turned_about,
    warn_of_unlisted,
)
from cvxbench.exchange.tables import files_in
from cvxbench.geometry import Pose
from cvxbench.system.files import read_text

CONVENTION = (
    "each row must be `id x y angle`: the place of the picture's centre, and degrees counter-clockwise"
)
TRUTH_FILE, FOREIGN_FILE, PICTURES = "fragments.txt", "fragments_s.txt", "frag_eroded"
_COLUMNS = ("id", "x", "y", "angle")
_MEANINGS = {
    "row": "y",
    "col": "x",
    "column": "x",
    "index": "id",
    "rot": "angle",
    "rotation": "angle",
    "theta": "angle",
}


def find(folders: Sequence[Path]) -> Iterator[Source]:
    """The puzzles among some folders."""
    homes = {folder.parent: folder for folder in folders if folder.name.lower() == PICTURES}
    for folder in folders:
        if TRUTH_FILE in (files := files_in(folder)):
            linked = folder / PICTURES  # Several puzzles may link to one folder, which is listed once.
            yield _read(folder, files, homes.get(folder, linked if linked.is_dir() else folder))


def _read(folder: Path, files: dict[str, Path], home: Path) -> Source:
    pictures = numbered_pictures(files_in(home), f"{PICTURES}_")

    def picture(id: float, where: str) -> Path:
        if (number := as_id(id, where)) not in pictures:
            raise CvxbenchError(f"{where}: {folder / PICTURES / f'{PICTURES}_{number}.png'} is missing")
        return pictures[number]

    cutouts, order = [], _column_order(files[TRUTH_FILE])
    for where, row in number_rows(files[TRUTH_FILE]):
        if len(row) != 4:
            raise CvxbenchError(f"{where}: expected the four numbers id, x, y and angle, got {len(row)}")
        id, x, y, degrees = (row[place] for place in order)
        cutouts.append(Cutout(picture(id, where), partial(_pose, x, y, degrees)))
    for where, row in number_rows(files[FOREIGN_FILE], whole=True) if FOREIGN_FILE in files else ():
        cutouts += [Cutout(picture(id, where), None) for id in row]
    warn_of_unlisted(pictures.values(), cutouts, files[TRUTH_FILE])
    return Source(files[TRUTH_FILE], folder, cutouts, CONVENTION, restricted=True)


def _column_order(path: Path) -> list[int]:
    """Where the id, x, y and the angle stand. DAFNE's own files have no header, but a copy may."""
    for number, line in enumerate(read_text(path, legacy=True).lower().split("\n"), 1):
        if re.match(r"[\s\"']*[-+]?\d", line):
            break
        words = [
            _MEANINGS.get(word, word)
            for word in re.findall(r"[^\W\d_]+", re.sub(r"\(.*?\)|\[.*?\]", "", line))
        ]
        if {"x", "y"} <= {*words}:
            if (
                sorted(known := [word for word in words if word in _COLUMNS]) != sorted(_COLUMNS)
                or "rad" in line
            ):
                raise CvxbenchError(f"{path} line {number}: the header is not understood; {CONVENTION}")
            return [known.index(column) for column in _COLUMNS]
    return list(range(len(_COLUMNS)))


def _pose(x: float, y: float, degrees: float, width: int, height: int) -> Pose:
    return turned_about(-math.radians(degrees), (width // 2 + 0.5, height // 2 + 0.5), (x + 0.5, y + 0.5))
