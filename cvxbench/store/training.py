"""Puzzles in memory, for a training loop."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.limits import MAX_PUZZLES
from cvxbench.metrics import can_be_scored
from cvxbench.pictures import Picture, choose_pictures
from cvxbench.pictures.folder import draw_from_folder
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.plan import Plan, plan_for
from cvxbench.store.synthesis import derived_seed, other_picture, synthesise


def generate_puzzles(
    suite: StrPath = "paper",
    *,
    count: int | None = None,
    xi: float | str | Sequence[float | str] | None = None,
    family: str | None = None,
    pieces: int | str | tuple[int, int] | None = None,
    size: int | None = None,
    images: StrPath | None = None,
    seed: int = 0,
    generator: int | None = None,
) -> Iterator[tuple[Puzzle, Truth]]:
    """`count` fresh puzzles like those of a suite, or no end of them, each made when it is asked for.

    Each has a partition of its own and one of the levels. `images` is "painted" (in place of Commons),
    "none" or a folder. No `seed` gives a puzzle that `make_dataset` gives for the suites.

    >>> puzzle, truth = next(generate_puzzles(images="none", pieces=7))
    >>> len(puzzle.pieces), len(truth.poses)
    (7, 7)
    """
    plan = plan_for(suite, xi=xi, family=family, pieces=pieces, size=size, images=images, generator=generator)
    if plan.recipe.images == "commons":
        if plan.images_were_named:
            raise CvxbenchError("the suites are cut from Commons; train on painted, none or a folder")
        plan = plan.painted()
    if count is not None and count < 0:
        raise CvxbenchError(f"count must be at least 0, not {count}")
    return itertools.islice(_puzzles(plan, derived_seed("training", plan.stem, int(seed))), count)


def _puzzles(plan: Plan, seed: int) -> Iterator[tuple[Puzzle, Truth]]:
    recipe, rng = plan.recipe, np.random.default_rng(seed)
    previous = None
    for number, picture in enumerate(_pictures(plan, seed)):
        # A random index among very many draws the piece count from the whole of the recipe's range.
        drawn = {
            "seed": derived_seed(seed, number),
            "xi": (float(rng.choice(recipe.xi)),),
            "count": MAX_PUZZLES,
        }
        one = recipe.model_copy(update=drawn)
        other, previous = other_picture([picture, previous], 0, one), picture
        sample = next(synthesise(one, int(rng.integers(MAX_PUZZLES)), picture, plan.generator, other))
        if can_be_scored(sample.puzzle, sample.truth):
            yield sample.puzzle, sample.truth
    raise CvxbenchError(f"no usable pictures in {plan.folder}: every file was skipped")


def _pictures(plan: Plan, seed: int) -> Iterator[Picture | None]:
    if plan.folder:
        return itertools.cycle(draw_from_folder(plan.folder, seed))
    if plan.recipe.images == "none":
        return itertools.repeat(None)
    return (
        choose_pictures("painted", 1, size=plan.recipe.size, seed=seed + n, painter=plan.generator)[0]
        for n in itertools.count()
    )
