"""Marking a dataset whose pictures may not be passed on."""

from pathlib import Path

from cvxbench.store.dataset import Dataset, kept_manifests, list_datasets, load_dataset
from cvxbench.store.manifest import write_manifest
from cvxbench.system.files import StrPath


def restrict_dataset(
    dataset: str | Dataset, restricted: bool = True, *, root: StrPath = "."
) -> list[Dataset]:
    """Mark a dataset, so that a site shows only its tables and outlines; or take the mark away.

    A name without a version means all its versions. No digest changes. It gives the datasets that it marked.
    """
    found = dataset if isinstance(dataset, Dataset) else load_dataset(dataset, root)
    every = list_datasets(root, all_versions=True)
    namesakes = [
        d
        for d in every
        if d.manifest.name == found.manifest.name and isinstance(dataset, str) and "@" not in dataset
    ]
    digests, mark = {d.manifest.digest for d in (found, *namesakes)}, {"restricted": restricted}
    copies = {d.folder.resolve(): d for d in (found, *every) if d.manifest.digest in digests}.values()
    for copy in copies:
        write_manifest(copy.manifest.model_copy(update=mark), copy.folder / "manifest.json")
    for kept in (manifest for manifest in kept_manifests(root, quiet=True) if manifest.digest in digests):
        write_manifest(
            kept.model_copy(update=mark), Path(root, "leaderboard", "manifests", f"{kept.digest}.json")
        )
    return [Dataset(copy.folder, copy.manifest.model_copy(update=mark)) for copy in copies]
