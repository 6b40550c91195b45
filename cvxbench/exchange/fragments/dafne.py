"""DAFNE: `fragments.txt`, the foreign pieces in `fragments_s.txt`, and `frag_eroded/frag_eroded_ID.png`."""

import math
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

CONVENTION = (
    "each row must be `id x y angle`: the place of the picture's centre, and degrees counter-clockwise"
)
TRUTH_FILE, FOREIGN_FILE, PICTURES = "fragments.txt", "fragments_s.txt", "frag_eroded"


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

    cutouts = []
    for where, row in number_rows(files[TRUTH_FILE]):
        if len(row) != 4:
            raise CvxbenchError(f"{where}: expected the four numbers id, x, y and angle, got {len(row)}")
        id, x, y, degrees = row
        cutouts.append(Cutout(picture(id, where), partial(_pose, x, y, degrees)))
    for where, row in number_rows(files[FOREIGN_FILE], whole=True) if FOREIGN_FILE in files else ():
        cutouts += [Cutout(picture(id, where), None) for id in row]
    warn_of_unlisted(pictures.values(), cutouts, files[TRUTH_FILE])
    return Source(files[TRUTH_FILE], folder, cutouts, CONVENTION)


def _pose(x: float, y: float, degrees: float, width: int, height: int) -> Pose:
    return turned_about(-math.radians(degrees), (width // 2 + 0.5, height // 2 + 0.5), (x + 0.5, y + 0.5))
