"""The painter (target: 0.5 s at 1600 px) and choosing from a folder, at a cost that ignores its size."""

import tracemalloc

import pytest
from PIL import Image

from cvxbench.pictures import choose_pictures, load_picture


def measure(benchmark, work):
    tracemalloc.start()
    work()
    benchmark.extra_info["peak_mb"] = round(tracemalloc.get_traced_memory()[1] / 1e6)
    tracemalloc.stop()
    return benchmark.pedantic(work, rounds=3)


@pytest.mark.parametrize("size", [1600, 5060], ids=["usual", "ten times the pixels"])
def test_paint(benchmark, size):
    [picture] = choose_pictures("painted", 1, size=size, seed=0)
    assert measure(benchmark, lambda: load_picture(picture, size)).shape[1] == size


@pytest.mark.parametrize("files", [25, 250])
def test_choose_25_from_a_folder(benchmark, tmp_path, files):
    [picture] = choose_pictures("painted", 1, size=1600, seed=0)
    image = Image.fromarray(load_picture(picture, 1600))
    for index in range(files):
        image.save(tmp_path / f"{index}.jpg", quality=90, comment=str(index))
    assert len(set(measure(benchmark, lambda: choose_pictures(tmp_path, 25, size=1600, seed=0)))) == 25
