"""Building a dataset again from its manifest, and fetching its pictures beforehand."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.generate import GENERATOR_VERSION
from cvxbench.pictures import Commons, Picture, find_pictures
from cvxbench.progress import Progress
from cvxbench.store.build import bases_of, pictures_for, write_puzzles
from cvxbench.store.contact_sheet import add_contact_sheet
from cvxbench.store.dataset import Dataset, dataset_home
from cvxbench.store.manifest import Manifest, PuzzleInfo, check_name, dataset_digest, read_manifest
from cvxbench.store.plan import SOURCES, plan_for
from cvxbench.store.recipe import Recipe
from cvxbench.store.verify import is_sound
from cvxbench.store.versions import (
    draft,
    finish,
    readable_versions,
    reuse,
)
from cvxbench.system.files import StrPath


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
    homes = [dataset_home(check_name(name), root)] if name else sorted(Path(root, "datasets").glob("*/"))
    for old in (dataset for home in homes for dataset in readable_versions(home)):
        if old.manifest.digest == wanted.digest and (old.has_truth or not wanted.recipe):
            if is_sound(old):
                return reuse(old)
            name = old.folder.parent.name
    recipe = _recipe_of(wanted)
    pictures = _find(wanted, images, Commons(api_url=api_url, contact=contact), progress)
    with draft(name or wanted.name, root) as folder:
        infos = write_puzzles(folder, recipe, wanted.generator or 1, wanted.secret, pictures, jobs, progress)
        if dataset_digest(infos, recipe, wanted.generator) != wanted.digest:
            raise CvxbenchError(f"{wanted.name} cannot be rebuilt: {_difference(wanted, infos)}")
        return add_contact_sheet(finish(folder, wanted.model_copy(update={"puzzles": infos})), pictures)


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
        _, pictures = pictures_for(plan, commons, progress)
    elif _recipe_of(wanted := _read_manifest(manifest)).images == "commons":
        pictures = _find(wanted, None, commons, progress)
    else:
        raise CvxbenchError(f"{wanted.name} has no pictures from Commons, so there is nothing to fetch")
    return list({picture.identity: picture for picture in pictures if picture}.values())


def _find(
    manifest: Manifest, images: StrPath | None, commons: Commons, progress: Progress | None
) -> Sequence[Picture | None]:
    recipe = _recipe_of(manifest)
    pinned = manifest.pictures
    if len(pinned) != len(bases_of(recipe, manifest.secret)):
        raise CvxbenchError(f"the manifest of {manifest.name} lists other puzzles than its recipe makes")
    if recipe.images == "none":
        return pinned
    if not all(pinned):
        raise CvxbenchError(f"the manifest of {manifest.name} lacks the picture of a puzzle")
    folder = None if images is None or images in SOURCES else Path(images)
    commons = replace(commons, catalogue=recipe.catalogue)
    return find_pictures(
        list(filter(None, pinned)), size=recipe.size, folder=folder, commons=commons, progress=progress
    )


def _read_manifest(path: StrPath) -> Manifest:
    if Path(path).suffix.lower() == ".zip":
        raise CvxbenchError(f"{path} is an archive, not a manifest; `cvxbench import` takes it")
    return read_manifest(Path(path, "manifest.json") if Path(path).is_dir() else Path(path))


def _recipe_of(manifest: Manifest) -> Recipe:
    if manifest.recipe is None:
        origin = "has a secret seed" if manifest.secret else "was imported"
        raise CvxbenchError(f"{manifest.name} {origin} and cannot be rebuilt; `cvxbench import` its files")
    if manifest.generator not in range(1, GENERATOR_VERSION + 1):
        raise CvxbenchError(
            f"{manifest.name} was made by generator {manifest.generator}, and this cvxbench has generator "
            f"{GENERATOR_VERSION}; upgrade cvxbench, or import its archive"
        )
    return manifest.recipe


def _difference(wanted: Manifest, infos: Sequence[PuzzleInfo]) -> str:
    built = {info.id: info.digest for info in infos}
    ids = [info.id for info in wanted.puzzles if built.get(info.id) != info.digest]
    if not ids:
        return "its digest does not match its recipe and puzzles, so the manifest has been edited"
    return (
        f"{len(ids)} of {len(wanted.puzzles)} puzzles come out differently ({', '.join(ids[:3])}"
        f"{', ...' * (len(ids) > 3)}); its recipe was edited, or NumPy, SciPy or Shapely changed. "
        "Import its archive"
    )
