"""Building a dataset from a recipe."""

import logging
import os
import secrets
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.files import StrPath
from cvxbench.generate import GENERATOR_VERSION
from cvxbench.pictures import Commons, Picture, Progress, choose_pictures
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Entry, Manifest, check_name, numbered
from cvxbench.store.plan import Plan, override, plan_for
from cvxbench.store.recipe import Recipe, level_of
from cvxbench.store.synthesis import Sample, derived_seed, synthesise
from cvxbench.store.versions import (
    damaged_files,
    dataset_digest,
    draft,
    finish,
    next_version,
    readable_versions,
    reuse,
    write_entry,
)

log = logging.getLogger(__name__)

SECRET_BITS = 128
MAX_THREADS = 4  # by default: each holds a picture and its pieces, and more would only wait on each other


def make_dataset(
    suite: StrPath = "paper",
    *,
    xi: float | str | Sequence[float | str] | None = None,
    family: str | None = None,
    count: int | None = None,
    pieces: int | str | tuple[int, int] | None = None,
    sizes: Sequence[int] | None = None,
    cuts: int | str | tuple[int, int] | None = None,
    size: int | None = None,
    lost: float | str | tuple[float, float] | None = None,
    fading: float | str | None = None,
    seed: int | None = None,
    secret: bool = False,
    images: StrPath | None = None,
    category: str | None = None,
    depth: int | None = None,
    api_url: str | None = None,
    contact: str | None = None,
    refresh: bool = False,
    name: str | None = None,
    root: StrPath = ".",
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """Build a named suite or a TOML recipe. Each keyword of `Recipe` overrides that one setting.

    `images` is "commons", "painted", "none" or a folder. Without it, painted pictures stand in for a Commons
    that cannot be reached, under a name that says so. `secret` draws a seed that nobody can guess.
    The same recipe again returns the version that is there, mended if need be.
    """
    if name is not None:
        check_name(name)
    plan = plan_for(
        suite, xi=xi, family=family, count=count, pieces=pieces, sizes=sizes, cuts=cuts, size=size,
        lost=lost, fading=fading, seed=seed, images=images, category=category, depth=depth,
    )  # fmt: skip
    if secret:
        plan = _with_secret_seed(plan, chosen=seed is not None)
    commons = Commons(api_url=api_url, contact=contact, refresh=refresh)
    try:
        pictures = pictures_for(plan, secret, commons, progress)
    except Unreachable as error:
        if plan.insists:
            raise
        plan = override(plan, {"images": "painted"})
        name = name if name is None or "painted" in name else f"{name}-painted"
        log.warning("%s. Painted pictures are used in place of those from Commons.", str(error).rstrip("."))
        pictures = pictures_for(plan, secret, commons, progress)
    if name is None and plan.folder and not secret:
        name = _apart_from_namesakes(plan.name(), list(filter(None, pictures)), root)
    with draft(name or plan.name(secret=secret), root) as folder:
        for old in readable_versions(folder.parent):
            if _was_built_from(old.manifest, plan.recipe, secret, pictures) and not damaged_files(old):
                return reuse(old)
        entries = write_puzzles(folder, plan.recipe, secret, pictures, jobs, progress)
        manifest = Manifest(
            name=folder.parent.name,
            version=next_version(folder),
            digest=dataset_digest(entries, plan.recipe, GENERATOR_VERSION),
            suite=plan.suite,
            recipe=plan.recipe,
            generator=GENERATOR_VERSION,
            secret=secret,
            puzzles=entries,
        )
        return finish(folder, manifest)


def _apart_from_namesakes(name: str, pictures: Sequence[Picture], root: StrPath) -> str:
    """`name`, numbered if it belongs to another folder of that name: one with no file or title in common."""

    def marks(some: Iterable[Picture | None]) -> set[str]:
        return {mark for picture in some if picture for mark in (picture.title, picture.identity)}

    def is_ours(candidate: str) -> bool:
        versions = list(readable_versions(Path(root, "datasets", candidate)))
        return not versions or any(marks(pictures_of(old.manifest)) & marks(pictures) for old in versions)

    return next(filter(is_ours, numbered(name)))


def _with_secret_seed(plan: Plan, *, chosen: bool) -> Plan:
    if plan.recipe.seed.bit_length() > SECRET_BITS * 3 // 4:
        return plan
    if chosen:
        raise CvxbenchError("that seed is small enough to guess; leave it out, and a secret one is drawn")
    return override(plan, {"seed": secrets.randbits(SECRET_BITS) | 1 << SECRET_BITS})


def bases_of(recipe: Recipe, secret: bool) -> list[tuple[Recipe, int]]:
    """Each base puzzle's recipe and its index there.

    A contest's levels share nothing, since the answer at an easy level would give away a hard one's.
    """
    levels = [
        recipe.model_copy(update={"xi": (xi,), "seed": derived_seed(recipe.seed, xi)}) for xi in recipe.xi
    ]
    return [(part, index) for part in (levels if secret else [recipe]) for index in range(recipe.count)]


def pictures_for(
    plan: Plan, secret: bool, commons: Commons, progress: Progress | None
) -> Sequence[Picture | None]:
    """A picture for each base puzzle."""
    recipe, count = plan.recipe, len(bases_of(plan.recipe, secret))
    if recipe.images == "none":
        return [None] * count
    commons = replace(commons, category=recipe.category, depth=recipe.depth)
    source = plan.folder or recipe.images
    return choose_pictures(
        source, count, size=recipe.size, seed=recipe.seed, commons=commons, progress=progress
    )


def pictures_of(manifest: Manifest) -> list[Picture | None]:
    """The picture of each base puzzle."""
    return list({entry.base: entry.picture for entry in manifest.puzzles}.values())


def _was_built_from(
    manifest: Manifest, recipe: Recipe, secret: bool, pictures: Sequence[Picture | None]
) -> bool:
    old = [picture and picture.identity for picture in pictures_of(manifest)]
    new = [picture and picture.identity for picture in pictures]
    return (manifest.recipe, manifest.secret, manifest.generator) == (
        recipe,
        secret,
        GENERATOR_VERSION,
    ) and old == new


def write_puzzles(
    folder: Path,
    recipe: Recipe,
    secret: bool,
    pictures: Sequence[Picture | None],
    jobs: int | None,
    progress: Progress | None,
) -> list[Entry]:
    """Fill a draft. The result does not depend on `jobs`."""
    bases = bases_of(recipe, secret)

    def write_base(number: int) -> list[Entry]:
        return [
            write_entry(
                folder, _describe(sample, f"{number:03}", pictures[number]), sample.puzzle, sample.truth
            )
            for sample in synthesise(*bases[number], pictures[number])
        ]

    entries: list[Entry] = []
    pool = ThreadPoolExecutor(jobs or min(MAX_THREADS, os.cpu_count() or 1))
    try:
        for batch in pool.map(write_base, range(len(bases))):
            entries += batch
            if progress:
                progress(len(entries), recipe.count * len(recipe.xi))
    finally:
        pool.shutdown(cancel_futures=True)
    return entries


def _describe(sample: Sample, base: str, picture: Picture | None) -> Entry:
    puzzle, clean, mean_step = sample.puzzle, sample.truth.clean, None
    if not sample.truth.matings:
        raise CvxbenchError(
            f"erosion at ξ = {level_of(sample.xi)} leaves puzzle {base} no two neighbours, so that even its "
            "truth would score 0; ask for a lower ξ, fewer lost pieces or another seed"
        )
    if puzzle.epsilon and clean:
        steps = np.concatenate([piece.vertices for piece in puzzle.pieces]) - np.concatenate(clean)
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
