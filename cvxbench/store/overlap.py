"""The warning that a dataset shares puzzles or pictures with a benchmark, and must not be tuned on."""

import logging
from collections.abc import Iterable, Mapping
from pathlib import Path

from cvxbench.generate.generators import GENERATORS, LATEST
from cvxbench.generate.recipe import Recipe
from cvxbench.pictures import Picture, choose_pictures
from cvxbench.pictures.wikimedia.catalogue import CATALOGUE_VERSION, read_catalogue
from cvxbench.store.benchmarks.definition import Benchmark, Member, list_benchmarks
from cvxbench.store.dataset import Dataset, kept_manifests, list_datasets
from cvxbench.store.manifest import Manifest
from cvxbench.text import counted

log = logging.getLogger(__name__)


def warn_of_overlap(dataset: Dataset, root: Path) -> None:
    """One line for the benchmark that shares the most with it; or, for a dev split, for any other dataset."""
    own = dataset.manifest
    manifests = {
        m.digest: m for m in (*kept_manifests(root, quiet=True), *(d.manifest for d in list_datasets(root)))
    }
    shared = {b.label: _shared(own, b, manifests) for b in list_benchmarks(root) if not b.dev}
    label, (puzzles, pictures) = max(shared.items(), key=lambda item: sum(item[1]))
    if puzzles or pictures:
        counts = [counted(n, noun) for n, noun in ((puzzles, "puzzle"), (pictures, "picture")) if n]
        is_own_folder = own.recipe and own.recipe.images == "folder" and pictures
        log.warning(
            "%s shares %s with the benchmark %s, so do not tune on it. To tune, add %s.",
            *(own.label, " and ".join(counts), label, "--dev and --leave-out" if is_own_folder else "--dev"),
        )
    elif own.dev:
        for other in manifests.values():
            if not other.dev and (pictures := _count_among(own, _marks(other.pictures))):
                remedy = f"add --leave-out {other.label}"
                log.warning(
                    "%s shares %s with %s. To keep them apart, %s.",
                    own.label,
                    counted(pictures, "picture"),
                    other.label,
                    remedy,
                )
                return


def _shared(own: Manifest, benchmark: Benchmark, manifests: Mapping[str, Manifest]) -> tuple[int, int]:
    """How many of its base puzzles, and how many of its pictures, the benchmark has too."""
    partitions, marks = set[object](), set[str]()
    for member in benchmark.datasets:
        partitions |= _partitions(member.recipe)
        known = manifests.get(member.digest or "")
        marks |= _marks(known.pictures) if known else _expected_marks(member)
    return len(partitions & _partitions(own.recipe)), _count_among(own, marks)


def _partitions(recipe: Recipe | None) -> set[object]:
    """What decides each of them. The size of the picture only stretches it."""
    if recipe is None:
        return set()
    way = recipe.seed, recipe.family, bool(recipe.cuts), recipe.patch
    return {(*way, index, recipe.cut_count(index)) for index in range(recipe.count)}


def _expected_marks(member: Member) -> set[str]:
    """Those of the pictures that a dataset will get once it is built."""
    if not (recipe := member.recipe):
        return set()
    if recipe.images == "painted":
        painter = GENERATORS.get(member.generator or 0, LATEST).painter
        return _marks(
            choose_pictures("painted", recipe.count, size=recipe.size, seed=recipe.seed, painter=painter)
        )
    if recipe.catalogue and recipe.catalogue <= CATALOGUE_VERSION:
        return set(read_catalogue(recipe.catalogue).deal(recipe.seed)[: recipe.count])
    return set()


def _marks(pictures: Iterable[Picture | None]) -> set[str]:
    """A picture is known by its identity, and one from Commons also by its title."""
    found = [picture for picture in pictures if picture]
    return {p.identity for p in found} | {p.title for p in found if p.source == "commons"}


def _count_among(manifest: Manifest, marks: set[str]) -> int:
    return len({p.identity for p in manifest.pictures if p and marks & _marks([p])})
