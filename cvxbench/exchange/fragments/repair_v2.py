"""RePAIR 2D, versions 2 and 3: a folder for each puzzle, with `data.json` and a picture of each fragment.

In version 2 each picture is the whole canvas. Version 3 crops it, and gives the place of its centroid.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path, PureWindowsPath

import numpy as np
from pydantic import BaseModel, FiniteFloat

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.fragments.origins import row_pose
from cvxbench.exchange.fragments.source import Cutout, Source
from cvxbench.exchange.tables import files_in
from cvxbench.geometry import Pose
from cvxbench.pictures.decode import read_image
from cvxbench.store.formats import parse, read_json
from cvxbench.system.files import read_text

DATA_FILE = "data.json"
CONVENTION = "each picture must be the whole canvas, or `position_2d` must give the place of its centroid"


class _Fragment(BaseModel):
    filename: str
    position_2d: tuple[FiniteFloat, FiniteFloat, FiniteFloat] | None = None


class _DataFile(BaseModel):
    fragments: list[_Fragment]


def find(folders: Sequence[Path]) -> Iterator[Source]:
    """The puzzles among some folders."""
    for folder in folders:
        path = (files := files_in(folder)).get(DATA_FILE)
        if (
            path
            and any(name.endswith(".png") for name in files)
            and '"fragments"' in read_text(path, legacy=True).lower()
        ):
            cutouts, fragments = [], parse(_DataFile, read_json(path, legacy=True), path).fragments
            for fragment in fragments:
                name = (
                    f"{PureWindowsPath(fragment.filename).stem}.png"  # Version 2 names the 3D model instead.
                )
                if not (picture := files.get(name.lower())):
                    raise CvxbenchError(f"{path}: the picture {name!r} is missing")
                cutouts.append(Cutout(picture, partial(_pose, picture, fragment.position_2d)))
            whole = not any(fragment.position_2d for fragment in fragments)
            yield Source(path, folder, cutouts, CONVENTION, one_size=whole, restricted=True)


def _pose(picture: Path, position: tuple[float, float, float] | None, width: int, height: int) -> Pose:
    if position is None:
        return 0.0, 0.0, 0.0
    row, column = np.argwhere(read_image(picture)[..., -1] > 0).mean(axis=0).tolist()
    # A crop lay on whole pixels. Only the centroid was rounded, so version 3 gives the truth of version 2.
    return row_pose(round(position[0] - column), round(position[1] - row), position[2], width, height)
