"""Building a dataset from a recipe."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from cvxbench.files import StrPath
from cvxbench.generate import GENERATOR_VERSION
from cvxbench.pictures import Picture, choose_pictures
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Entry, digest_of
from cvxbench.store.recipe import SUITES, Recipe, level_of
from cvxbench.store.synthesis import Sample, synthesise
from cvxbench.store.versions import Written, draft, finish, write_entry


def make_dataset(
    suite: str = "paper",
    *,
    images: StrPath | None = None,
    name: str | None = None,
    root: StrPath = ".",
    jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    **settings: object,
) -> Dataset:
    """Build a suite, with any of its recipe's settings overridden."""
    source = str(images or SUITES[suite].images)
    kind = source if source in ("commons", "painted", "none") else "folder"
    recipe = Recipe.model_validate(SUITES[suite].model_dump() | settings | {"images": kind})
    pictures: Sequence[Picture | None] = [None] * recipe.count
    if kind != "none":
        pictures = choose_pictures(source, recipe.count, size=recipe.size, seed=recipe.seed)
    with draft(name or suite, root) as folder, ThreadPoolExecutor(jobs or os.cpu_count()) as pool:
        written: list[Written] = []
        for batch in pool.map(lambda i: _write_base(folder, recipe, i, pictures[i]), range(recipe.count)):
            written += batch
            if progress:
                progress(len(written), recipe.count * len(recipe.xi))
        digest = digest_of([GENERATOR_VERSION, recipe.size, recipe.fading, [item.digest for item in written]])
        return finish(folder, written, digest=digest, suite=suite, recipe=recipe, generator=GENERATOR_VERSION)


def _write_base(folder: Path, recipe: Recipe, index: int, picture: Picture | None) -> list[Written]:
    return [
        write_entry(folder, _describe(sample, f"{index:03}", picture), sample.puzzle, sample.truth)
        for sample in synthesise(recipe, index, picture)
    ]


def _describe(sample: Sample, base: str, picture: Picture | None) -> Entry:
    puzzle, mean_step = sample.puzzle, None
    if puzzle.epsilon and sample.truth.clean:
        steps = np.concatenate([piece.vertices for piece in puzzle.pieces]) - np.concatenate(
            sample.truth.clean
        )
        mean_step = round(float(np.hypot(*steps.T).mean()) / puzzle.epsilon, 4)
    return Entry(
        id=f"{base}-xi{sample.xi:g}",
        base=base,
        level=level_of(sample.xi),
        xi=sample.xi,
        pieces=len(puzzle.pieces),
        picture=picture,
        erased=sample.erased,
        lost=sample.lost,
        mean_step=mean_step,
    )
