"""Building a dataset from a recipe."""

import logging
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.generate.generators import GENERATORS, generator_of
from cvxbench.generate.recipe import Recipe
from cvxbench.generate.suites import SUITES
from cvxbench.generate.synthesis import Sample, derived_seed, other_picture, synthesise
from cvxbench.pictures import Commons, Picture, choose_pictures
from cvxbench.pictures.wikimedia.catalogue import TooFewFiles
from cvxbench.progress import Progress, usable_cores
from cvxbench.scoring.metrics import can_be_scored
from cvxbench.store.benchmarks.definition import shipped_benchmarks
from cvxbench.store.dataset import (
    Dataset,
    Datasets,
    list_datasets,
    load_dataset,
    load_datasets,
    picture_identities,
)
from cvxbench.store.fingerprints import library_changes, pixel_libraries
from cvxbench.store.inspection import add_contact_sheet
from cvxbench.store.manifest import Manifest, PuzzleInfo, check_name, dataset_digest, numbered, stored_track
from cvxbench.store.overlap import warn_of_overlap
from cvxbench.store.plan import Plan, plan_for, plan_name
from cvxbench.store.verify import is_sound
from cvxbench.store.versions import (
    add_puzzle,
    draft,
    finish,
    next_version,
    readable_versions,
    reuse,
    round_alike,
)
from cvxbench.store.workspace import Workspace
from cvxbench.system.files import StrPath
from cvxbench.text import level_of

log = logging.getLogger(__name__)


_BYTES_A_PIXEL = 24  # a little under what painting and cutting a picture take
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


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
    foreign: float | str | tuple[float, float] | None = None,
    patch: bool | None = None,
    seed: int | None = None,
    secret: bool = False,
    dev: bool = False,
    leave_out: Datasets = (),
    generator: int | None = None,
    images: StrPath | None = None,
    catalogue: int | None = None,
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
    `generator=1` cuts pieces as release 1.0 did, and 2 as 1.1 did; their pixels then give away rotations.
    Pictures from Commons are picked from the catalogue, unless `category` or `depth` asks for a crawl.
    `dev` gives the suite's dev split, which shares no partition and no picture with a shipped benchmark.
    No picture of the datasets in `leave_out` is used.
    The same recipe again returns the version that is there, repaired if it is damaged.
    """
    plan = plan_for(
        suite, xi=xi, family=family, count=count, pieces=pieces, sizes=sizes, cuts=cuts, size=size,
        lost=lost, fading=fading, seed=seed, images=images, category=category, depth=depth, secret=secret,
        generator=generator, foreign=foreign, patch=patch, catalogue=catalogue,
    )  # fmt: skip
    others = load_datasets(leave_out, root)
    plan = replace(
        plan, left_out=picture_identities(others), left_out_of=tuple(d.manifest.name for d in others)
    )
    commons = Commons(api_url=api_url, contact=contact, refresh=refresh)
    dataset = build_plan(
        plan.for_dev() if dev else plan, Workspace(Path(root), jobs, progress, commons), name
    )
    warn_of_overlap(dataset, Path(root))
    return dataset


def build_plan(plan: Plan, workspace: Workspace, name: str | None = None, *, exact: bool = False) -> Dataset:
    """Build a plan. If it must be `exact`, no painted, crawled or reused picture stands in for its own."""
    if name is not None:
        check_name(name)
    try:
        plan, pictures = pictures_for(plan, workspace, exact)
    except Unreachable as error:
        if exact or plan.images_were_named:
            raise
        log.warning("%s. Painted pictures are used in place of those from Commons.", str(error).rstrip("."))
        name = name if name is None or "painted" in name else f"{name}-painted"
        plan, pictures = pictures_for(plan.painted(), workspace)

    with draft(name or _default_name(plan, pictures, workspace.root), workspace.root) as folder:
        alike = [old for old in readable_versions(folder.parent) if old.manifest.recipe == plan.recipe]
        for old in alike:
            if _was_built_from(old.manifest, plan, pictures) and is_sound(old):
                return add_contact_sheet(reuse(old), pictures)
        if alike:
            _tell_of_new_generator(max(alike, key=lambda old: old.manifest.generator or 1).manifest, plan)
        infos = write_puzzles(folder, plan, pictures, workspace)
        manifest = Manifest(
            name=folder.parent.name,
            version=next_version(folder),
            digest=dataset_digest(infos, plan.recipe, plan.generator.number),
            suite=plan.suite,
            recipe=plan.recipe,
            generator=plan.generator.number,
            family=stored_track(plan.recipe.track),
            secret=plan.secret,
            dev=plan.dev,
            libraries=pixel_libraries() if any(pictures) else None,
            puzzles=infos,
        )
        return add_contact_sheet(finish(folder, manifest), pictures)


def _tell_of_new_generator(old: Manifest, plan: Plan) -> None:
    number = old.generator or 1
    if number < plan.generator.number:
        leak = GENERATORS[number].leak if any(old.pictures) else ""
        log.info(
            "%s has this recipe, but generator %d made it%s. Generator %d now makes a new version. "
            "The old version and its results stay; add --generator %d to use it.",
            *(old.label, number, leak and f", and {leak}", plan.generator.number, number),
        )


def _default_name(plan: Plan, pictures: Sequence[Picture | None], root: StrPath) -> str:
    """The plan's name, with a number if another picture folder of the same name has taken it."""

    def marks(some: Iterable[Picture | None]) -> set[str]:
        return {mark for picture in some if picture for mark in (picture.title, picture.identity)}

    def is_ours(candidate: str) -> bool:
        versions = list(readable_versions(Path(root, "datasets", candidate)))
        return not versions or any(marks(old.manifest.pictures) & marks(pictures) for old in versions)

    name = plan_name(plan)
    return next(filter(is_ours, numbered(name))) if plan.folder and not plan.secret else name


def bases_of(recipe: Recipe, secret: bool) -> list[tuple[Recipe, int]]:
    """Each base puzzle's recipe and its index there.

    A contest's levels share nothing, since the answer at an easy level would give away a hard one's.
    """
    levels = [
        recipe.model_copy(update={"xi": (xi,), "seed": derived_seed(recipe.seed, xi)}) for xi in recipe.xi
    ]
    return [(part, index) for part in (levels if secret else [recipe]) for index in range(recipe.count)]


def pictures_for(
    plan: Plan, workspace: Workspace, exact: bool = False
) -> tuple[Plan, Sequence[Picture | None]]:
    """A picture for each base puzzle, and the plan that gave them: a crawl, if the catalogue falls short."""
    try:
        return plan, _choose(plan, workspace, exact)
    except TooFewFiles as error:
        if plan.dev:
            raise TooFewFiles(f"{error}; lower --count, or give --images") from None
        if exact:
            raise
        log.warning(
            "%s. Category:%s is crawled instead; others may get other pictures.", error, plan.recipe.category
        )
    return plan.crawled(), _choose(plan.crawled(), workspace, exact)


def _choose(plan: Plan, workspace: Workspace, exact: bool) -> Sequence[Picture | None]:
    recipe, count = plan.recipe, len(bases_of(plan.recipe, plan.secret))
    if recipe.images == "none":
        return [None] * count
    commons = replace(
        workspace.commons, catalogue=recipe.catalogue, category=recipe.category, depth=recipe.depth
    )
    if plan.dev:
        recipes = [
            m.recipe for b in shipped_benchmarks() for m in b.datasets if m.recipe and m.recipe.catalogue
        ]
        commons = replace(commons, reserved=tuple((other.seed, other.count, other.size) for other in recipes))
    source = plan.folder or recipe.images
    return choose_pictures(
        source,
        count,
        size=recipe.size,
        seed=recipe.seed,
        commons=commons,
        painter=plan.generator.painter,
        progress=workspace.progress,
        reuse=not exact,
        left_out=plan.left_out,
    )


def _was_built_from(manifest: Manifest, plan: Plan, pictures: Sequence[Picture | None]) -> bool:
    old, new = ([picture and picture.identity for picture in some] for some in (manifest.pictures, pictures))
    return (manifest.secret, manifest.generator, old) == (plan.secret, plan.generator.number, new)


def write_puzzles(
    folder: Path, plan: Plan, pictures: Sequence[Picture | None], workspace: Workspace
) -> list[PuzzleInfo]:
    """Fill a draft. The result does not depend on `jobs`."""
    recipe, generator, bases = plan.recipe, plan.generator, bases_of(plan.recipe, plan.secret)

    def write_base(number: int) -> list[PuzzleInfo]:
        picture, other = pictures[number], other_picture(pictures, number, recipe, generator)
        return [
            add_puzzle(folder, _describe(sample, f"{number:03}", picture), sample.puzzle, sample.truth)
            for sample in synthesise(*bases[number], picture, generator, other)
        ]

    infos: list[PuzzleInfo] = []
    pool = ThreadPoolExecutor(threads_that_fit(recipe, workspace.jobs or usable_cores(), folder.parent))
    try:
        for batch in pool.map(write_base, range(len(bases))):
            for info in batch:
                infos.append(_as_before(folder, info, plan, len(infos)))
            workspace.report(len(infos), recipe.count * len(recipe.xi))
    finally:
        pool.shutdown(cancel_futures=True)
    return infos


def _as_before(folder: Path, info: PuzzleInfo, plan: Plan, number: int) -> PuzzleInfo:
    """A puzzle that is built again must have its first digest. If it has not, the build stops here."""
    wanted = plan.digests[number] if number < len(plan.digests) else ""
    if str(info.digest).startswith(wanted):
        return info
    if mended := round_alike(folder, info, wanted):
        return mended
    if info.picture and info.picture.source != "painted" and not plan.pinned:
        cause = f"it is now cut from {info.picture.title}, so a picture has changed or gone"
    elif changes := library_changes(plan.libraries, pixel_libraries()):
        cause = f"this machine has {changes}"
    else:
        cause = "its recipe was edited, or NumPy, SciPy or Shapely changed"
    raise CvxbenchError(
        f"{plan.stem} cannot be rebuilt: puzzle {info.id} comes out differently. The likely cause is that "
        f"{cause}. Ask whoever published it for the archive that `cvxbench pack` writes, and import that"
    )


def _describe(sample: Sample, base: str, picture: Picture | None) -> PuzzleInfo:
    puzzle, clean, mean_step = sample.puzzle, sample.truth.clean, None
    if not can_be_scored(puzzle, sample.truth):
        raise CvxbenchError(
            f"erosion at ξ = {level_of(sample.xi)} leaves puzzle {base} no two neighbours, so that even its "
            "truth would score 0; ask for a lower ξ, fewer lost pieces or another seed"
        )
    if puzzle.epsilon and clean:
        steps = np.concatenate([piece.vertices for piece in puzzle.pieces]) - np.concatenate(clean)
        mean_step = round(float(np.hypot(*steps.T).mean()) / puzzle.epsilon, 4)
    return PuzzleInfo(
        id=f"{base}-xi{sample.xi:g}",
        base=base,
        level=level_of(sample.xi),
        xi=sample.xi,
        pieces=len(puzzle.pieces),
        picture=picture,
        erased=sample.erased,
        lost=sample.lost,
        foreign=list(sample.truth.poses).count(None),
        mean_step=mean_step,
    )


def threads_that_fit(recipe: Recipe, wanted: int, folder: Path) -> int:
    """At most `wanted`. Only a painted picture is sure to have the full size, so only that can be refused."""
    if recipe.images == "none":
        return wanted
    needed, free = _BYTES_A_PIXEL * recipe.size**2 * 3 // 4, free_memory()
    if needed > free and recipe.images == "painted":
        raise CvxbenchError(
            f"too little memory for {folder}: pictures of {recipe.size} pixels need {needed / 2**30:.1f} GB, "
            f"and {free / 2**30:.1f} GB are free; lower --size"
        )
    return max(1, min(wanted, free // needed))


def free_memory() -> int:
    """In bytes, swap included, and within a container's limit."""
    import psutil

    sizes = [psutil.virtual_memory().available + psutil.swap_memory().free]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            sizes.append(int(path.read_text()))
    return min(sizes)


def dev_twin(name: str | Dataset, workspace: Workspace) -> Dataset:
    """The dev split of a workspace's dataset, or else of a suite. It is built if need be."""
    root, suite = workspace.root, str(name).lower().removesuffix("-painted")
    on_disk = {dataset.manifest.name: dataset for dataset in list_datasets(root)}
    if isinstance(name, str) and name not in on_disk and suite in SUITES:
        plan = plan_for(suite, images=None if suite == name.lower() else "painted")
        return build_plan(plan.for_dev(), workspace)
    dataset = load_dataset(name, root)
    manifest, recipe = dataset.manifest, dataset.manifest.recipe
    if manifest.dev:
        return dataset
    twin = on_disk.get(f"{manifest.name}-dev")
    if recipe and twin and twin.manifest.dev and twin.manifest.recipe == recipe.for_dev():
        return twin
    if not recipe or recipe.images == "folder":
        raise CvxbenchError(
            f"cvxbench cannot find other pictures or puzzles like those of {manifest.label}; build them with "
            f"`make-dataset --dev --images DIR --leave-out {manifest.label}`, and name that dataset"
        )
    generator = generator_of(manifest.name, manifest.generator)
    plan = Plan(recipe, recipe, manifest.name, manifest.suite, images_were_named=True, generator=generator)
    return build_plan(replace(plan, left_out=picture_identities([dataset])).for_dev(), workspace)
