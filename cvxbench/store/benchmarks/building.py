"""Putting a benchmark's datasets on disk, and recording the digests that it does not have yet."""

import logging
from dataclasses import replace
from pathlib import Path

from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.generate.generators import generator_of
from cvxbench.pictures import Commons, Picture
from cvxbench.progress import Progress
from cvxbench.store.benchmarks import definition
from cvxbench.store.benchmarks.definition import (
    KEPT,
    Benchmark,
    Member,
    find_benchmark,
    shipped_benchmarks,
    write_benchmark,
)
from cvxbench.store.build import build_plan, pictures_for
from cvxbench.store.dataset import Dataset, keep_manifest, kept_manifests, list_datasets, load_dataset
from cvxbench.store.fingerprints import checks_of, library_changes, other_pictures
from cvxbench.store.manifest import Manifest, read_whole_manifest
from cvxbench.store.plan import Plan
from cvxbench.store.rebuild import rebuild
from cvxbench.store.verify import is_sound, require_sound
from cvxbench.store.workspace import Workspace
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)


def make_benchmark(
    benchmark: StrPath | Benchmark,
    *,
    dev: bool = False,
    api_url: str | None = None,
    contact: str | None = None,
    root: StrPath = ".",
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Dataset]:
    """The datasets of a benchmark, given by its name or a TOML file. Those that are missing are built.

    No other picture ever stands in for the benchmark's own. If it is interrupted, call it again to go on.
    With `dev`, they are those of its dev split.
    """
    workspace = Workspace(Path(root), jobs, progress, Commons(api_url=api_url, contact=contact))
    return build_benchmark(find_benchmark(benchmark, root, dev=dev), workspace)[1]


def build_benchmark(benchmark: Benchmark, workspace: Workspace) -> tuple[Benchmark, list[Dataset]]:
    """The benchmark with all its digests, and its datasets. The workspace keeps its file."""
    root, datasets = workspace.root, []
    on_disk = list_datasets(root, all_versions=True)
    for number, member in enumerate(benchmark.datasets, 1):
        if not (dataset := _sound_copy(member, on_disk)):
            log.info(
                "%s, dataset %d of %d: %s.", benchmark.label, number, len(benchmark.datasets), member.name
            )
            dataset = _checked(benchmark, member, workspace)
        datasets.append(dataset)
    if len({dataset.track for dataset in datasets}) > 1:
        raise CvxbenchError(f"{benchmark.label} mixes polygons and fragments, whose scores do not compare")
    if len({dataset.manifest.dev for dataset in datasets}) > 1:
        raise CvxbenchError(f"{benchmark.label} mixes dev splits with other datasets; leave one kind out")
    pairs = list(zip(benchmark.datasets, datasets, strict=True))
    fixed = benchmark.completed(
        Member(name=m.name, digest=d.manifest.digest, checks=m.checks or checks_of(d)) for m, d in pairs
    )
    changes = [library_changes(m.checks.libraries, d.manifest.libraries) for m, d in pairs if m.checks]
    if any(changes):
        log.warning(
            "Your pixels of %s were made with %s. They differ a little from those of its published results, "
            "and so may a score, by a point or two.",
            benchmark.label,
            next(filter(None, changes)),
        )
    for dataset in datasets:
        keep_manifest(dataset.manifest, root)
    write_benchmark(fixed, root / KEPT)
    if not benchmark.is_fixed and not benchmark.dev:
        log.info("The digests of %s are now recorded in %s.", fixed.label, root / KEPT / fixed.file_name)
    return fixed, datasets


def _sound_copy(member: Member, datasets: list[Dataset]) -> Dataset | None:
    copies = [dataset for dataset in datasets if dataset.manifest.digest == member.digest]
    copies.sort(key=lambda dataset: dataset.manifest.name != member.name)
    return next((dataset for dataset in copies if dataset.has_truth and is_sound(dataset)), None)


def _checked(benchmark: Benchmark, member: Member, workspace: Workspace) -> Dataset:
    try:
        dataset = _make(benchmark, member, workspace)
    except Unreachable as error:
        twin = f"use its offline twin, --benchmark {benchmark.offline}" if benchmark.offline else "try again"
        raise Unreachable(
            f"{str(error).rstrip('.')}. {benchmark.name} needs Wikimedia Commons, and takes no other "
            f"pictures; connect, or {twin}"
        ) from None
    if member.digest not in (None, dataset.manifest.digest):
        raise CvxbenchError(
            f"{dataset.label} has the digest {dataset.manifest.digest[:12]}, and {benchmark.label} needs "
            f"{member.digest:.12}, so it does not count; get its archive, and `cvxbench import` it"
        )
    if fault := other_pictures(dataset):
        raise CvxbenchError(f"{fault}, so it does not count; get its archive, and `cvxbench import` it")
    return dataset


def _make(benchmark: Benchmark, member: Member, workspace: Workspace) -> Dataset:
    if manifest := _manifest(member, workspace.root):
        # Its pictures are pinned, so it does not matter what has become of the catalogue's other files.
        return rebuild(manifest, workspace, member.folder, member.name)
    if member.recipe is None or member.generator is None:
        return _imported(member, workspace.root)
    plan = replace(_plan_of(member), dev=bool(benchmark.dev))
    if benchmark.dev_of and benchmark.dev_of.label not in [ours.label for ours in shipped_benchmarks()]:
        plan = replace(plan, left_out=_pictures_of(benchmark.dev_of, workspace))
    return build_plan(plan, workspace, member.name, exact=True)


def _plan_of(member: Member) -> Plan:
    assert member.recipe
    if member.recipe.images == "folder" and not member.folder:
        raise CvxbenchError(
            f"the pictures of {member.name} come from a folder; give the benchmark's TOML file"
        )
    generator = generator_of(member.name, member.generator)
    plan = Plan(member.recipe, member.recipe, member.name, member.suite, member.folder, generator=generator)
    if not member.checks:
        return plan
    return replace(plan, digests=tuple(member.checks.digests.split()), libraries=member.checks.libraries)


def _pictures_of(benchmark: Benchmark, workspace: Workspace) -> frozenset[str]:
    """The identities of the pictures of a user's own benchmark, whether or not it is built."""
    chosen: list[Picture | None] = []
    for member in benchmark.datasets:
        manifest = _manifest(member, workspace.root)
        chosen += manifest.pictures if manifest else pictures_for(_plan_of(member), workspace, exact=True)[1]
    return frozenset(picture.identity for picture in chosen if picture)


def _imported(member: Member, root: Path) -> Dataset:
    if member.remedy and not any(d.manifest.name == member.name for d in list_datasets(root)):
        raise CvxbenchError(f"the dataset {member.name} is missing; {member.remedy}")
    dataset = load_dataset(member.name, root)
    if member.puzzles and not member.could_be(dataset.manifest):
        raise CvxbenchError(
            f"{dataset.label} is not {member.puzzles} puzzles of generator {member.generator}; "
            f"{member.remedy}"
        )
    require_sound(dataset)
    if not dataset.has_truth:
        raise CvxbenchError(f"{dataset.label} holds no truth, so it cannot be part of a benchmark")
    return dataset


def _manifest(member: Member, root: Path) -> Manifest | None:
    """One from which the member can be rebuilt: the package's, or else the workspace's."""
    path = definition.SHIPPED / "manifests" / f"{member.digest}.json"
    known = [read_whole_manifest(path)] if path.is_file() else kept_manifests(root, quiet=True)
    return next((m for m in known if m.digest == member.digest and m.recipe), None)
