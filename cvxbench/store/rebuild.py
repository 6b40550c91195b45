"""Building a dataset again from its manifest, and fetching its pictures beforehand."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cvxbench.errors import CvxbenchError, Refused
from cvxbench.generate.generators import generator_of
from cvxbench.pictures import Commons, Picture, find_pictures
from cvxbench.progress import Progress
from cvxbench.store.build import bases_of, pictures_for, write_puzzles
from cvxbench.store.dataset import Dataset, dataset_home, kept_manifests
from cvxbench.store.fingerprints import pixel_libraries
from cvxbench.store.inspection import add_contact_sheet
from cvxbench.store.manifest import Manifest, check_name, dataset_digest, read_manifest
from cvxbench.store.plan import SOURCES, Plan, plan_for
from cvxbench.store.verify import is_sound
from cvxbench.store.versions import (
    draft,
    finish,
    readable_versions,
    reuse,
)
from cvxbench.store.workspace import Workspace, check_workspace
from cvxbench.system.files import StrPath
from cvxbench.text import counted

log = logging.getLogger(__name__)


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
    workspace = Workspace(Path(root), jobs, progress, Commons(api_url=api_url, contact=contact))
    return rebuild(wanted, workspace, images, name)


def rebuild(wanted: Manifest, workspace: Workspace, images: StrPath | None, name: str | None) -> Dataset:
    """What `rebuild_dataset` does."""
    root = workspace.root
    homes = [dataset_home(check_name(name), root)] if name else sorted(Path(root, "datasets").glob("*/"))
    for old in (dataset for home in homes for dataset in readable_versions(home)):
        if old.manifest.digest == wanted.digest and (old.has_truth or not wanted.recipe):
            if is_sound(old):
                return reuse(old)
            name = old.folder.parent.name
    plan = _plan_of(wanted)
    pictures = _find(wanted, images, workspace)
    with draft(name or wanted.name, root) as folder:
        infos = write_puzzles(folder, plan, pictures, workspace)
        if dataset_digest(infos, plan.recipe, wanted.generator) != wanted.digest:
            raise CvxbenchError(
                f"{wanted.name} cannot be rebuilt: its digest does not match its recipe and puzzles, "
                "so the manifest has been edited"
            )
        built = {"puzzles": infos, "libraries": pixel_libraries() if any(pictures) else None}
        return add_contact_sheet(finish(folder, wanted.model_copy(update=built)), pictures)


def rebuild_datasets(
    root: StrPath = ".",
    *,
    images: StrPath | None = None,
    keep_going: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Dataset]:
    """Put on disk each dataset in leaderboard/manifests that can be rebuilt, and say which cannot.

    `images` is the folder of the pictures, for datasets whose pictures came from one.
    With `keep_going`, a dataset that cannot be rebuilt gives a warning, not an error.
    """
    check_workspace(root)
    built, problems, refused = [], [], False
    for manifest in sorted(kept_manifests(root), key=lambda manifest: (manifest.name, manifest.version)):
        if manifest.recipe is None:
            log.info("Passing over %s: it is secret or imported, so it has no recipe.", manifest.name)
        elif manifest.recipe.images == "folder" and images is None:
            log.info("Passing over %s: its pictures came from a folder, which --images names.", manifest.name)
        elif refused and manifest.recipe.images == "commons":
            problems.append(f"{manifest.label}: Commons must not be asked again yet")
        else:
            try:
                built.append(
                    rebuild_dataset(manifest, root=root, images=images, jobs=jobs, progress=progress)
                )
            except CvxbenchError as error:
                problems.append(f"{manifest.label}: {error}")
                refused |= isinstance(error, Refused)
    for problem in problems if keep_going else ():
        log.warning("Could not rebuild %s. Its results will be marked as not re-checked.", problem)
    if problems and not keep_going:
        raise CvxbenchError(f"rebuilt {counted(len(built), 'dataset')}, but not {'; '.join(problems)}")
    return built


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
    workspace = Workspace(Path(), None, progress, Commons(api_url=api_url, contact=contact, refresh=refresh))
    if manifest is None:
        plan = plan_for(
            suite, images="commons", count=count, size=size, seed=seed, category=category, depth=depth
        )
        _, pictures = pictures_for(plan, workspace)
    elif _plan_of(wanted := _read_manifest(manifest)).recipe.images == "commons":
        pictures = _find(wanted, None, workspace)
    else:
        raise CvxbenchError(f"{wanted.name} has no pictures from Commons, so there is nothing to fetch")
    return list({picture.identity: picture for picture in pictures if picture}.values())


def _find(manifest: Manifest, images: StrPath | None, workspace: Workspace) -> Sequence[Picture | None]:
    recipe, pinned = _plan_of(manifest).recipe, manifest.pictures
    if len(pinned) != len(bases_of(recipe, manifest.secret)):
        raise CvxbenchError(f"the manifest of {manifest.name} lists other puzzles than its recipe makes")
    if recipe.images == "none":
        return pinned
    if not all(pinned):
        raise CvxbenchError(f"the manifest of {manifest.name} lacks the picture of a puzzle")
    folder = None if images is None or images in SOURCES else Path(images)
    commons = replace(workspace.commons, catalogue=recipe.catalogue)
    return find_pictures(
        list(filter(None, pinned)),
        size=recipe.size,
        folder=folder,
        commons=commons,
        progress=workspace.progress,
    )


def _read_manifest(path: StrPath) -> Manifest:
    if Path(path).suffix.lower() == ".zip":
        raise CvxbenchError(f"{path} is an archive, not a manifest; `cvxbench import` takes it")
    return read_manifest(Path(path, "manifest.json") if Path(path).is_dir() else Path(path))


def _plan_of(manifest: Manifest) -> Plan:
    if (recipe := manifest.recipe) is None:
        origin = "has a secret seed" if manifest.secret else "was imported"
        raise CvxbenchError(f"{manifest.name} {origin} and cannot be rebuilt; `cvxbench import` its files")
    generator = generator_of(manifest.name, manifest.generator)
    plan = Plan(recipe, recipe, manifest.name, manifest.suite, secret=manifest.secret, generator=generator)
    digests = tuple(info.digest or "" for info in manifest.puzzles)
    return replace(plan, digests=digests, libraries=manifest.libraries, pinned=True)
