"""Building datasets, timed as the whole command.

Targets on two cores: the `paper` suite in 15 s; 1,000 pieces in 5 s, and 10,000 in 15 times that; under 1 GB,
however many puzzles there are.
"""

import os
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from PIL import Image

import cvxbench
from cvxbench import list_datasets
from cvxbench.pictures import choose_pictures, load_picture


def painted(folder, count, size):
    for number, picture in enumerate(choose_pictures("painted", count, size=size, seed=0)):
        Image.fromarray(load_picture(picture, size)).save(folder / f"{number}.jpg", quality=90)
    return folder


@pytest.fixture(scope="module")
def frescoes(tmp_path_factory):
    """Real ones where there are some, else JPEG files of the same size."""
    real = os.environ.get("CVXBENCH_TEST_DATA")
    return Path(real, "frescoes") if real else painted(tmp_path_factory.mktemp("frescoes"), 25, 1600)


@pytest.fixture(scope="module")
def large_fresco(tmp_path_factory):
    return painted(tmp_path_factory.mktemp("large"), 1, 3840)


@pytest.fixture
def build(benchmark, tmp_path):
    """Times `make-dataset` in an empty workspace, and returns its entries."""

    def run(flags):
        command = [sys.executable, "-m", "cvxbench", "make-dataset", "--root", tmp_path, *flags]
        process, peak = psutil.Popen(list(map(str, command))), 0
        while process.poll() is None:
            with suppress(psutil.Error):
                peak, cpu = max(peak, process.memory_info().rss), sum(process.cpu_times()[:2])
            time.sleep(0.02)
        assert process.returncode == 0
        benchmark.extra_info.update(peak_mb=round(peak / 1e6), cpu_seconds=round(cpu, 1))

    def empty():
        shutil.rmtree(tmp_path / "datasets", ignore_errors=True)

    def measure(*flags, rounds):
        benchmark.pedantic(lambda: run(flags), setup=empty, rounds=rounds)
        assert benchmark.extra_info["peak_mb"] < 1000
        return list_datasets(tmp_path)[0].manifest.puzzles

    yield measure
    empty()


@pytest.mark.parametrize(("count", "rounds"), [(25, 2), (250, 1)], ids=["usual", "ten times the puzzles"])
def test_paper_suite(build, frescoes, count, rounds):
    assert len(build("--images", frescoes, "--count", count, "--jobs", 2, rounds=rounds)) == 3 * count


@pytest.mark.parametrize("pieces", [1000, 10_000])
def test_one_large_puzzle(build, large_fresco, pieces):
    flags = "--suite", "large", "--count", 1, "--xi", 0.001, "--pieces", pieces
    (entry,) = build("--images", large_fresco, *flags, rounds=2)
    assert entry.pieces + entry.erased == pieces


def test_building_the_suite_of_fragments(benchmark, tmp_path):
    """The target is 60 s on two cores."""
    benchmark.pedantic(cvxbench.make_dataset, ["fragments"], {"images": "painted", "root": tmp_path})


@pytest.mark.parametrize("answer", ["noisy", "pile"])
def test_scoring_1000_fragments(benchmark, answer):
    """The target is 5 s. Slight noise is the worst case for Q_pos, since no alignment is clearly the best."""
    puzzle, truth = next(cvxbench.generate_puzzles("fragments", images="none", pieces=1000, xi=0.03))
    noise = np.random.default_rng(0).normal(0, [0.0002, 0.3, 0.3], (1000, 3))
    poses = truth.poses + noise if answer == "noisy" else noise
    benchmark.pedantic(cvxbench.score, [puzzle, cvxbench.Solution(poses), truth])
