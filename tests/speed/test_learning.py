"""The training stream on one core, and `solvers.learned` at the usual size and at ten times that."""

import time
from itertools import islice

import cv2
import psutil
import pytest
from cvxbench.solvers import learned

from cvxbench import generate_puzzles, score

torch = pytest.importorskip("torch", reason="needs the extra `learn`")
from cvxbench.learn import PuzzleStream, collate  # noqa: E402

COUNT = 640  # puzzles, which use 10 new pictures. As many before them fill the cache of pictures.
FRAGMENT_COUNT = 64  # They are much slower.
STREAMS = {
    "bare": {"images": "none"},
    "bare, all levels": {"images": "none", "all_levels": True},
    "painted": {"images": "painted"},
    "fragments, painted": {"suite": "fragments", "images": "painted"},
}


@pytest.fixture(autouse=True)
def one_thread():
    cv2.setNumThreads(1)
    torch.set_num_threads(1)


@pytest.mark.parametrize("name", STREAMS)
def test_stream(benchmark, name):
    """Targets for `paper`: 200 puzzles a second without pictures, and 30 with them at 512 px; flat memory."""
    stream, seconds, memory = iter(PuzzleStream(size=512, **STREAMS[name])), [0.0, 0.0], []
    strips = (6, 32) if STREAMS[name]["images"] == "painted" else None
    count = FRAGMENT_COUNT if name.startswith("fragments") else COUNT

    def draw():
        for _ in range(count // 8):
            start = time.process_time()
            samples = list(islice(stream, 8))
            middle = time.process_time()
            collate(samples, strips=strips)
            seconds[:] = seconds[0] + middle - start, seconds[1] + time.process_time() - start
        memory.append(psutil.Process().memory_info().rss >> 20)

    draw()
    seconds[:] = 0.0, 0.0
    benchmark.pedantic(draw)
    made, collated = (round(count / spent) for spent in seconds)
    benchmark.extra_info |= {"puzzles_a_cpu_second": made, "with_collate": collated, "mb": memory}


@pytest.mark.parametrize("pieces", [18, 180])
def test_learned(benchmark, pieces):
    learned.warm_up()
    puzzle, truth = next(generate_puzzles(images="painted", pieces=pieces, xi=0.0025))
    solution = benchmark.pedantic(learned.solve, (puzzle,), rounds=3)
    benchmark.extra_info["f1"] = f1 = score(puzzle, solution, truth).f1
    assert f1 > 0.8
