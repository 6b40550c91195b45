"""Putting a benchmark's datasets on disk, and recording the digests that it does not have yet."""

import logging
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.pictures import Commons
from cvxbench.progress import Progress
from cvxbench.store.benchmarks import definition
from cvxbench.store.benchmarks.definition import KEPT, Benchmark, Member, write_benchmark
from cvxbench.store.benchmarks.finding import find_benchmark
from cvxbench.store.build import build_plan
from cvxbench.store.dataset import Dataset, keep_manifest, kept_manifests, list_datasets, load_dataset
from cvxbench.store.manifest import Manifest, read_whole_manifest
from cvxbench.store.plan import Plan
from cvxbench.store.rebuild import rebuild_dataset
from cvxbench.store.verify import is_sound, require_sound
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)


def make_benchmark(
    benchmark: StrPath | Benchmark,
    *,
    api_url: str | None = None,
    contact: str | None = None,
    root: StrPath = ".",
    jobs: int | None = None,
    progress: Progress | None = None,
) -> list[Dataset]:
    """The datasets of a benchmark, given by its name or a TOML file. Those that are missing are built.

    No other picture ever stands in for the benchmark's own. If it is interrupted, call it again to go on.
    """
    builder = Builder(Path(root), Commons(api_url=api_url, contact=contact), jobs, progress)
    return builder.build(find_benchmark(benchmark, root))[1]


@dataclass(frozen=True)
class Builder:
    """How a workspace's benchmarks are built."""

    root: Path
    commons: Commons = field(default_factory=Commons)
    jobs: int | None = None
    progress: Progress | None = None

    def build(self, benchmark: Benchmark) -> tuple[Benchmark, list[Dataset]]:
        """The benchmark with all its digests, and its datasets. The workspace keeps its file."""
        datasets = []
        for number, member in enumerate(benchmark.datasets, 1):
            if not (dataset := self._on_disk(member)):
                log.info(
                    "%s, dataset %d of %d: %s.", benchmark.label, number, len(benchmark.datasets), member.name
                )
                dataset = self._checked(benchmark, member)
            datasets.append(dataset)
        if len({dataset.manifest.track for dataset in datasets}) > 1:
            raise CvxbenchError(
                f"{benchmark.label} mixes polygons and fragments, whose scores do not compare"
            )
        names = [member.name for member in benchmark.datasets]
        fixed = benchmark.with_digests({n: d.manifest.digest for n, d in zip(names, datasets, strict=True)})
        for dataset in datasets:
            keep_manifest(dataset.manifest, self.root)
        write_benchmark(fixed, self.root / KEPT)
        if not benchmark.is_fixed:
            log.info(
                "The digests of %s are now recorded in %s.", fixed.label, self.root / KEPT / fixed.file_name
            )
        return fixed, datasets

    def _on_disk(self, member: Member) -> Dataset | None:
        copies = [
            d for d in list_datasets(self.root, all_versions=True) if d.manifest.digest == member.digest
        ]
        copies.sort(key=lambda dataset: dataset.manifest.name != member.name)
        return next((dataset for dataset in copies if dataset.has_truth and is_sound(dataset)), None)

    def _checked(self, benchmark: Benchmark, member: Member) -> Dataset:
        try:
            dataset = self._make(member)
        except Unreachable as error:
            twin = (
                f"use its offline twin, --benchmark {benchmark.offline}" if benchmark.offline else "try again"
            )
            raise Unreachable(
                f"{str(error).rstrip('.')}. {benchmark.name} needs Wikimedia Commons, and takes no other "
                f"pictures; connect, or {twin}"
            ) from None
        if member.digest not in (None, dataset.manifest.digest):
            raise CvxbenchError(
                f"{dataset.label} has the digest {dataset.manifest.digest[:12]}, and {benchmark.label} needs "
                f"{member.digest:.12}, so it does not count; get the right one's archive, "
                "and `cvxbench import` it"
            )
        return dataset

    def _make(self, member: Member) -> Dataset:
        commons = self.commons
        shared: dict[str, Any] = {"name": member.name, "root": self.root, "jobs": self.jobs}
        shared["progress"] = self.progress
        if manifest := self._manifest(member):
            # Its pictures are pinned, so it does not matter what has become of the catalogue's other files.
            return rebuild_dataset(
                manifest, images=member.folder, api_url=commons.api_url, contact=commons.contact, **shared
            )
        if member.recipe is None or member.generator is None:
            require_sound(dataset := self._imported(member))
            if not dataset.has_truth:
                raise CvxbenchError(f"{dataset.label} holds no truth, so it cannot be part of a benchmark")
            return dataset
        recipe = member.recipe
        plan = Plan(recipe, recipe, member.name, member.suite, member.folder, generator=member.generator)
        return build_plan(plan, commons=commons, exact=True, **shared)

    def _imported(self, member: Member) -> Dataset:
        if member.remedy and not any(d.manifest.name == member.name for d in list_datasets(self.root)):
            raise CvxbenchError(f"the dataset {member.name} is missing; {member.remedy}")
        dataset = load_dataset(member.name, self.root)
        if member.puzzles and not member.could_be(dataset.manifest):
            raise CvxbenchError(
                f"{dataset.label} is not {member.puzzles} puzzles of generator {member.generator}; "
                f"{member.remedy}"
            )
        return dataset

    def _manifest(self, member: Member) -> Manifest | None:
        """One from which the member can be rebuilt: the package's, or else the workspace's."""
        path = definition.SHIPPED / "manifests" / f"{member.digest}.json"
        known = [read_whole_manifest(path)] if path.is_file() else kept_manifests(self.root, quiet=True)
        return next(
            (manifest for manifest in known if manifest.digest == member.digest and manifest.recipe), None
        )
