"""Puzzles in memory, for a training loop."""

import functools
import itertools
from collections import deque
from collections.abc import Callable, Collection, Iterator, Sequence

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.generate.synthesis import derived_seed, other_picture, synthesise
from cvxbench.limits import MAX_PUZZLES
from cvxbench.pictures import Picture, choose_pictures, load_picture
from cvxbench.pictures.folder import draw_from_folder
from cvxbench.puzzle import Pixels, Puzzle, Truth
from cvxbench.scoring.metrics import can_be_scored
from cvxbench.store.plan import Plan, plan_for
from cvxbench.system.files import StrPath

Augment = Callable[[Pixels, np.random.Generator], Pixels]
"""Changes an RGB picture before it is cut. It gets a copy of its own."""
POOL = 8  # pictures that take turns, so that the puzzles of one batch have different ones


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
    picture_uses: int = 1,
) -> Iterator[tuple[Puzzle, Truth]]:
    """`count` fresh puzzles like those of a suite, or no end of them, each made when it is asked for.

    Each has a partition of its own and one of the levels. `images` is "painted" (in place of Commons),
    "none" or a folder. No `seed` gives a puzzle that `make_dataset` gives for the suites.

    One picture serves about `picture_uses` puzzles. Painting one takes longer than cutting it.

    >>> puzzle, truth = next(generate_puzzles(images="none", pieces=7))
    >>> len(puzzle.pieces), len(truth.poses)
    (7, 7)
    """
    plan = plan_for(suite, xi=xi, family=family, pieces=pieces, size=size, images=images, generator=generator)
    plan = for_training(plan)
    if count is not None and count < 0:
        raise CvxbenchError(f"count must be at least 0, not {count}")
    if picture_uses < 1:
        raise CvxbenchError(f"picture_uses must be at least 1, not {picture_uses}")
    return itertools.islice(fresh_puzzles(plan, int(seed), picture_uses=picture_uses), count)


def for_training(plan: Plan) -> Plan:
    """The plan with painted pictures in place of Commons, which the suites are cut from."""
    if plan.recipe.images != "commons":
        return plan
    if plan.images_were_named:
        raise CvxbenchError("the suites are cut from Commons; train on painted, none or a folder")
    return plan.painted()


def fresh_puzzles(
    plan: Plan,
    *key: int,
    left_out: Collection[str] = (),
    picture_uses: int = 1,
    all_levels: bool = False,
    augment: Augment | None = None,
) -> Iterator[tuple[Puzzle, Truth]]:
    """Puzzles without end. Different keys share no partition and no painted picture."""
    seed = derived_seed("training", plan.stem, *key)
    recipe, rng = plan.recipe, np.random.default_rng(seed)
    augment_rng = np.random.default_rng(derived_seed(seed, "augment"))
    # Twice the pool: the order of last use is not that of age, and no picture should be painted again.
    cached = functools.lru_cache(2 * POOL if picture_uses > 1 else 2)(load_picture)

    def load(picture: Picture, size: int) -> Pixels:
        pixels = cached(picture, size)
        return _checked(augment(pixels.copy(), augment_rng)) if augment else pixels

    previous = None
    for number, picture in enumerate(_in_turns(_pictures(plan, seed, left_out), picture_uses)):
        # A random index among very many draws the piece count from the whole of the recipe's range.
        drawn = {
            "seed": derived_seed(seed, number),
            "xi": recipe.xi if all_levels else (float(rng.choice(recipe.xi)),),
            "count": MAX_PUZZLES,
        }
        one = recipe.model_copy(update=drawn)
        other, previous = other_picture([picture, previous], 0, one, plan.generator), picture
        for sample in synthesise(one, int(rng.integers(MAX_PUZZLES)), picture, plan.generator, other, load):
            if can_be_scored(sample.puzzle, sample.truth):
                yield sample.puzzle, sample.truth
    fate = "skipped or left out" if left_out else "skipped"
    raise CvxbenchError(f"no usable pictures in {plan.folder}: every file was {fate}")


def _pictures(plan: Plan, seed: int, left_out: Collection[str]) -> Iterator[Picture | None]:
    if plan.folder:
        return itertools.cycle(p for p in draw_from_folder(plan.folder, seed) if p.identity not in left_out)
    if plan.recipe.images == "none":
        return itertools.repeat(None)
    paint = functools.partial(
        choose_pictures, "painted", size=plan.recipe.size, painter=plan.generator.painter
    )
    return (paint(1, seed=seed + n)[0] for n in itertools.count())


def _in_turns(pictures: Iterator[Picture | None], uses: int) -> Iterator[Picture | None]:
    """Each picture about `uses` times, mixed with the others of a pool. A new one replaces the oldest."""
    pool: deque[Picture | None] = deque(maxlen=POOL)
    for picture in pictures:
        pool.appendleft(picture)
        yield from itertools.islice(itertools.cycle(pool), uses if len(pool) == POOL else 1)


def _checked(picture: Pixels) -> Pixels:
    if not isinstance(picture, np.ndarray) or picture.dtype != np.uint8 or picture.shape[2:] != (3,):
        raise CvxbenchError("augment must return a NumPy array of uint8, with the shape (height, width, 3)")
    return np.ascontiguousarray(picture)
