"""Building a dataset from a recipe, or again from its manifest."""

import logging
import os
import secrets
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.files import StrPath
from cvxbench.generate import GENERATOR_VERSION
from cvxbench.pictures import Commons, Picture, choose_pictures, find_pictures
from cvxbench.store.dataset import Dataset
from cvxbench.store.manifest import Entry, Manifest, check_name, read_manifest
from cvxbench.store.plan import SOURCES, Plan, override, plan_for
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

Progress = Callable[[int, int], None]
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
        pictures = _choose(plan, secret, commons, progress)
    except Unreachable as error:
        if plan.insists:
            raise
        plan = override(plan, {"images": "painted"})
        name = name if name is None or "painted" in name else f"{name}-painted"
        log.warning("%s. Painted pictures are used in place of those from Commons.", str(error).rstrip("."))
        pictures = _choose(plan, secret, commons, progress)
    with draft(name or plan.name(secret=secret), root) as folder:
        for old in readable_versions(folder.parent):
            if _was_built_from(old.manifest, plan.recipe, secret, pictures) and not damaged_files(old):
                return reuse(old)
        entries = _write_puzzles(folder, plan.recipe, secret, pictures, jobs, progress)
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


def rebuild_dataset(
    manifest: Manifest | StrPath,
    *,
    root: StrPath = ".",
    images: StrPath | None = None,
    name: str | None = None,
    api_url: str | None = None,
    contact: str | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Dataset:
    """The dataset that a manifest describes, with the same digest, or an error that names what changed.

    `images` is the folder of the pictures, if they came from one. A sound copy in the workspace is reused.
    """
    wanted = manifest if isinstance(manifest, Manifest) else _read_manifest(manifest)
    homes = [Path(root, "datasets", check_name(name))] if name else sorted(Path(root, "datasets").glob("*/"))
    for old in (dataset for home in homes for dataset in readable_versions(home)):
        if old.manifest.digest == wanted.digest and (old.has_truth or not wanted.recipe):
            if not damaged_files(old):
                return reuse(old)
            name = old.folder.parent.name
    recipe = _recipe_of(wanted)
    pictures = _find(wanted, images, Commons(api_url=api_url, contact=contact), progress)
    with draft(name or wanted.name, root) as folder:
        entries = _write_puzzles(folder, recipe, wanted.secret, pictures, jobs, progress)
        if dataset_digest(entries, recipe, GENERATOR_VERSION) != wanted.digest:
            raise CvxbenchError(f"{wanted.name} cannot be rebuilt: {_difference(wanted, entries)}")
        version = wanted.version if folder.parent.name == wanted.name else next_version(folder)
        return finish(folder, wanted.model_copy(update={"version": version, "puzzles": entries}))


def fetch_pictures(
    suite: StrPath = "paper",
    *,
    manifest: StrPath | None = None,
    count: int | None = None,
    size: int | None = None,
    seed: int | None = None,
    category: str | None = None,
    depth: int | None = None,
    api_url: str | None = None,
    contact: str | None = None,
    refresh: bool = False,
    progress: Progress | None = None,
) -> list[Picture]:
    """Download into the cache what a suite, or else a manifest, needs from Commons. It resumes if cut off."""
    commons = Commons(api_url=api_url, contact=contact, refresh=refresh)
    if manifest is None:
        plan = plan_for(
            suite, images="commons", count=count, size=size, seed=seed, category=category, depth=depth
        )
        pictures = _choose(plan, False, commons, progress)
    elif _recipe_of(wanted := _read_manifest(manifest)).images == "commons":
        pictures = _find(wanted, None, commons, progress)
    else:
        raise CvxbenchError(f"{wanted.name} has no pictures from Commons, so there is nothing to fetch")
    return list({picture.identity: picture for picture in pictures if picture}.values())


def _with_secret_seed(plan: Plan, *, chosen: bool) -> Plan:
    if plan.recipe.seed.bit_length() > SECRET_BITS * 3 // 4:
        return plan
    if chosen:
        raise CvxbenchError("that seed is small enough to guess; leave it out, and a secret one is drawn")
    return override(plan, {"seed": secrets.randbits(SECRET_BITS) | 1 << SECRET_BITS})


def _bases(recipe: Recipe, secret: bool) -> list[tuple[Recipe, int]]:
    """Each base puzzle's recipe and its index there.

    A contest's levels share nothing, since the answer at an easy level would give away a hard one's.
    """
    levels = [
        recipe.model_copy(update={"xi": (xi,), "seed": derived_seed(recipe.seed, xi)}) for xi in recipe.xi
    ]
    return [(part, index) for part in (levels if secret else [recipe]) for index in range(recipe.count)]


def _choose(
    plan: Plan, secret: bool, commons: Commons, progress: Progress | None
) -> Sequence[Picture | None]:
    recipe, count = plan.recipe, len(_bases(plan.recipe, secret))
    if recipe.images == "none":
        return [None] * count
    commons = replace(commons, category=recipe.category, depth=recipe.depth)
    source = plan.folder or recipe.images
    return choose_pictures(
        source, count, size=recipe.size, seed=recipe.seed, commons=commons, progress=progress
    )


def _find(
    manifest: Manifest, images: StrPath | None, commons: Commons, progress: Progress | None
) -> Sequence[Picture | None]:
    recipe = _recipe_of(manifest)
    pinned = _pictures_of(manifest)
    if len(pinned) != len(_bases(recipe, manifest.secret)):
        raise CvxbenchError(f"the manifest of {manifest.name} lists other puzzles than its recipe makes")
    if recipe.images == "none":
        return pinned
    if not all(pinned):
        raise CvxbenchError(f"the manifest of {manifest.name} lacks the picture of a puzzle")
    folder = None if images is None or images in SOURCES else Path(images)
    return find_pictures(
        list(filter(None, pinned)), size=recipe.size, folder=folder, commons=commons, progress=progress
    )


def _pictures_of(manifest: Manifest) -> list[Picture | None]:
    return list({entry.base: entry.picture for entry in manifest.puzzles}.values())


def _read_manifest(path: StrPath) -> Manifest:
    return read_manifest(Path(path, "manifest.json") if Path(path).is_dir() else Path(path))


def _recipe_of(manifest: Manifest) -> Recipe:
    if manifest.recipe is None:
        origin = "has a secret seed" if manifest.secret else "was imported"
        raise CvxbenchError(f"{manifest.name} {origin} and cannot be rebuilt; `cvxbench import` its files")
    if manifest.generator != GENERATOR_VERSION:
        raise CvxbenchError(
            f"{manifest.name} was made by generator {manifest.generator}, and this cvxbench has generator "
            f"{GENERATOR_VERSION}; install the release that made it, or import its archive"
        )
    return manifest.recipe


def _was_built_from(
    manifest: Manifest, recipe: Recipe, secret: bool, pictures: Sequence[Picture | None]
) -> bool:
    old, new = (
        [picture and picture.identity for picture in some] for some in (_pictures_of(manifest), pictures)
    )
    return (manifest.recipe, manifest.secret, manifest.generator, old) == (
        recipe,
        secret,
        GENERATOR_VERSION,
        new,
    )


def _difference(wanted: Manifest, entries: Sequence[Entry]) -> str:
    built = {entry.id: entry.digest for entry in entries}
    ids = [entry.id for entry in wanted.puzzles if built.get(entry.id) != entry.digest]
    if not ids:
        return "its digest does not match its recipe and puzzles, so the manifest has been edited"
    return (
        f"{len(ids)} of {len(wanted.puzzles)} puzzles come out otherwise ({', '.join(ids[:3])}"
        f"{', ...' * (len(ids) > 3)}); its recipe was edited, or NumPy, SciPy or Shapely changed. "
        "Import its archive"
    )


def _write_puzzles(
    folder: Path,
    recipe: Recipe,
    secret: bool,
    pictures: Sequence[Picture | None],
    jobs: int | None,
    progress: Progress | None,
) -> list[Entry]:
    bases = _bases(recipe, secret)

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
