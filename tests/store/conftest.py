"""Small datasets, a folder of pictures, and a published puzzle small enough to work out by hand."""

import functools

import numpy as np
import pytest

from cvxbench import make_dataset


@pytest.fixture
def photos(tmp_path):
    """Three plain PPM files, whose bytes no encoder can change."""
    folder = tmp_path / "my photos"
    folder.mkdir()
    for number in range(3):
        x, y = np.meshgrid(np.arange(120), np.arange(90))
        pixels = np.dstack([2 * x + 1, 2 * y + 1, 0 * x + 80 * number + 10]).astype(np.uint8)
        (folder / f"wall{number}.ppm").write_bytes(b"P6 120 90 255\n" + pixels.tobytes())
    return folder


@pytest.fixture
def make(tmp_path):
    """`make_dataset`, small and without pictures unless told otherwise."""
    return functools.partial(make_dataset, root=tmp_path, images="none", count=2, pieces="5-8", size=120)


@pytest.fixture
def square(tmp_path):
    """A square of side 100, cut along a diagonal. One corner of piece 7 has worn by (3, 4).

    Piece 3 is shuffled by a shift, and piece 7 by a quarter turn.
    """
    folder = tmp_path / "square"
    folder.mkdir()
    placed = "piece,x,y\n3,0,0\n3,100,0\n3,100,100\n7,3,4\n7,100,100\n7,0,100\n"
    files = {
        "pieces.csv": "piece,x,y\n3,10.5,20\n3,110.5,20\n3,110.5,120\n7,-4,3\n7,-100,100\n7,-100,0\n",
        "ground_truth_puzzle.csv": placed,
        "ground_truth_puzzle_without_noise.csv": placed.replace("7,3,4", "7,0,0"),
        "ground_truth_rels.csv": "piece1,edge1,piece2,edge2\n3,2,7,0\n",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder
