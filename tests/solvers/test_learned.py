"""solvers.learned: its scores, its training, and the manual's way to an entry of one's own."""

import math
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from cvxbench.solvers import learned
from cvxbench.solvers.learned.decoding import choose_matings
from learned_leak_check import variants
from PIL import Image

from cvxbench import CvxbenchError, Piece, Puzzle, generate_puzzles, make_dataset, run, score
from cvxbench.pictures import choose_pictures, load_picture
from cvxbench.toolkit import match_lengths

HAS_EXTRA = all(map(find_spec, ("torch", "safetensors")))
needs_extra = pytest.mark.skipif(not HAS_EXTRA, reason="needs the extra `learn`")
if HAS_EXTRA:
    import torch
    from cvxbench.solvers.learned import network, training
    from cvxbench.solvers.learned.training import Settings, train

MANUAL = Path(__file__).parents[2] / "docs" / "learning.md"
TRAIN = ["-m", "cvxbench.solvers.learned.train"]


def python(*arguments, cwd, **variables):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | variables, capture_output=True, encoding="utf-8")


@pytest.fixture(scope="module")
def pictures():
    return [load_picture(picture, 512) for picture in choose_pictures("painted", 10, size=512, seed=77)]


@pytest.fixture(scope="module")
def folder(pictures, tmp_path_factory):
    folder = tmp_path_factory.mktemp("pictures")
    for number, picture in enumerate(pictures[:4]):
        Image.fromarray(picture[::2, ::2]).save(folder / f"{number}.bmp")
    return str(folder)


@pytest.fixture(autouse=True)
def one_thread():
    """More threads only wait for each other, on a busy machine."""
    if HAS_EXTRA:
        torch.set_num_threads(1)


@pytest.mark.slow
@needs_extra
def test_the_weights_use_the_picture_and_no_leak(pictures):
    rng, scores = np.random.default_rng(0), {}
    for puzzle, truth in generate_puzzles("worn", images="none", size=512, xi=0.02, pieces=10, count=12):
        for name, variant in variants(puzzle, truth, pictures, rng).items():
            scores.setdefault(name, []).append(score(variant, learned.solve(variant), truth).f1)
    f1 = {name: np.mean(values) for name, values in scores.items()}
    assert f1["one picture"] > 0.9
    assert f1["different pictures"] <= f1["no pictures"] < 0.7
    assert learned.WEIGHTS.stat().st_size <= 10**6


@needs_extra
def test_pictures_can_be_ignored_and_chunks_change_nothing(folder, monkeypatch):
    puzzle, _ = next(generate_puzzles("worn", images=folder, pieces=20, xi=0.02))
    bare = Puzzle([Piece(piece.vertices * 3) for piece in puzzle.pieces], puzzle.epsilon * 3)
    whole = learned.solve(puzzle).matings
    assert learned.solve(puzzle, pictures=False).matings == learned.solve(bare).matings != whole
    monkeypatch.setattr(network, "CHUNK", 100)
    assert learned.solve(puzzle).matings == whole


@needs_extra
def test_a_puzzle_without_a_candidate_has_no_mating():
    triangle = np.array([(0, 0), (1, 0), (0, 1)])
    solution = learned.solve(Puzzle([Piece(triangle), Piece(5 * triangle)]))
    assert (solution.matings, solution.poses) == ([], [None, None])


def test_a_mating_that_cannot_close_its_ring_is_dropped():
    """Four squares make a block. The least likely link would join its left and right sides."""
    puzzle = Puzzle([Piece([(0, 0), (1, 0), (1, 1), (0, 1)])] * 6)
    block = [(0, 1, 1, 3), (0, 2, 2, 0), (1, 2, 3, 0), (2, 1, 3, 3), (4, 0, 5, 0)]
    links = np.array([(4 * p + e, 4 * q + f) for p, e, q, f in [(0, 3, 3, 1), *block]])
    graph = replace(match_lengths(puzzle), links=links, weights=np.array([0.3, 0.9, 0.8, 0.7, 0.6, 0.5]))
    assert choose_matings(puzzle, graph) == block


@needs_extra
def test_balancing_gives_the_closed_form():
    # One link with odds of 2: the scale s of both edges solves s + 2s² = 1, so s = 1/2.
    chances = network.balance(
        torch.tensor([[0, 1]]), torch.tensor([math.log(2) + 3]), torch.tensor([1.0, 2, 5])
    )
    assert chances.mated.exp().tolist() == pytest.approx([0.5], abs=1e-3)
    assert chances.alone.exp().tolist() == pytest.approx([0.5, 0.5, 1], abs=1e-3)


@pytest.mark.slow
@needs_extra
def test_training_lowers_the_loss_and_goes_on_after_a_stop(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(training, "SAVE_EVERY", 10)
    out, settings = tmp_path / "mine.safetensors", Settings(30, xi=("1%",), images=folder)
    batch = training.collate(list(generate_puzzles(images=folder, xi=0.01, count=4)), strips=network.STRIPS)
    steps, losses = train(out, settings), []
    for count in (1, 22):  # The file then holds the first weights, and then those of step 20.
        list(islice(steps, count))
        losses.append(training.mating_loss(network.load_network(out), batch).item())
    assert [step for step, _ in train(out, settings)] == list(range(21, 31))
    losses.append(training.mating_loss(network.load_network(out), batch).item())
    assert max(losses[1:]) < 0.7 * losses[0]
    with pytest.raises(CvxbenchError, match="trained with seed=0, not 1"):
        next(train(out, Settings(30, xi=("1%",), images=folder, seed=1)))


@needs_extra
def test_mistakes_get_one_line(tmp_path):
    def start(name, device="cpu", **settings):
        next(train(tmp_path / name, Settings(**{"steps": 1, "images": "none"} | settings), device=device))

    (tmp_path / "old.safetensors").write_text("precious", "utf-8")
    (tmp_path / "torn.checkpoint").write_text("half", "utf-8")
    for message, call in {
        "must end in": lambda: start("a.pt"),
        "steps=0": lambda: start("a.safetensors", steps=0),
        "has fragments": lambda: start("a.safetensors", suite="fragments"),
        "does not exist": lambda: start("a.safetensors", images=str(tmp_path / "gone")),
        "cannot use the device": lambda: start("a.safetensors", device="abacus"),
        "has no checkpoint": lambda: start("old.safetensors"),
        "is damaged": lambda: start("torn.safetensors"),
        "holds no weights": lambda: learned.check(weights=tmp_path / "old.safetensors", threshold=0.2),
        "cannot read": lambda: learned.check(weights=tmp_path / "a.safetensors", threshold=0.2),
        "threshold=2": lambda: learned.check(weights=None, threshold=2),
    }.items():
        with pytest.raises(CvxbenchError, match=message):
            call()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["old.safetensors", "torn.checkpoint"]


@pytest.mark.slow
@needs_extra
def test_a_trained_copy_becomes_an_entry(folder, tmp_path):
    shutil.copytree(learned.WEIGHTS.parent, tmp_path / "solvers" / "mine")
    flags = ["--steps", 2, "--images", folder, "--workers", 1]
    done = python("-m", "solvers.mine.train", "mine.safetensors", *flags, cwd=tmp_path)
    assert "step 2 of 2: loss" in done.stdout, done.stderr
    shutil.copy(tmp_path / "mine.safetensors", tmp_path / "solvers" / "mine" / "weights.safetensors")
    dataset = make_dataset("worn", images=folder, count=1, xi=0.01, root=tmp_path)
    results = run(["solvers.mine", "solvers.learned"], dataset, root=tmp_path, jobs=1).set_index("entry")
    assert set(results.status) == {"ok"}
    assert results.f1["solvers.mine"] < 0.8 < results.f1["solvers.learned"]


@pytest.mark.slow
@needs_extra
def test_the_manual_s_examples_run(tmp_path):
    """They are marked `py`, because they need the extra."""
    code = "\n".join(re.findall(r"^```py\n(.*?)^```$", MANUAL.read_text("utf-8"), re.S | re.M))
    done = python("-c", code, cwd=tmp_path)
    assert done.stdout and done.returncode == 0, done.stderr


@pytest.mark.slow
def test_without_the_extra_one_line_says_what_to_install(tmp_path):
    (tmp_path / "hide").mkdir()
    (tmp_path / "hide" / "sitecustomize.py").write_text("import sys\nsys.modules['torch'] = None", "utf-8")
    make_dataset(images="none", count=1, xi=0, pieces=4, root=tmp_path)
    hidden = {"cwd": tmp_path, "PYTHONPATH": str(tmp_path / "hide")}
    listed = python("-m", "cvxbench", "list", **hidden).stdout.partition("solvers.learned: A small network")[
        2
    ]
    assert "It needs an extra: pip install 'cvxbench[learn]'" in listed.splitlines()[1]
    for command in (["-m", "cvxbench", "run", "solvers.learned"], [*TRAIN, "mine.safetensors"]):
        done = python(*command, **hidden)
        lines = [line for line in done.stderr.splitlines() if not line.startswith("Waiting")]
        assert done.returncode == 1 and len(lines) == 1 and "pip install 'cvxbench[learn]'" in lines[0]
    assert "cvxbench[learn]" in python("-c", "import cvxbench.learn", **hidden).stderr
