"""A leaderboard for each dataset: its entries, scored again, and marked where they cannot be ranked."""

import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from cvxbench.generate.generators import GENERATORS
from cvxbench.generate.recipe import suite_recipe
from cvxbench.generate.suites import SUITES
from cvxbench.results.measures import OF_COMPATIBILITIES, OF_SOLVERS, Measure, shown_on
from cvxbench.results.records import Record
from cvxbench.results.rescoring import REFERENCES, Result, as_claimed, recheck, reference_results
from cvxbench.store.dataset import Dataset, dataset_folders, kept_manifests, readable
from cvxbench.store.manifest import Manifest, PuzzleInfo
from cvxbench.store.verify import sound_among
from cvxbench.tracks import TRACKS, Track

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Entry:
    """A solver with one set of options, on one dataset. A reference row is one with no records."""

    name: str
    results: Mapping[str, Result]
    """By puzzle, for every puzzle of the dataset."""
    records: Sequence[Record] = ()
    marks: Sequence[str] = ()
    """Why it is not ranked, if it is not."""

    @property
    def is_complete(self) -> bool:
        """Whether every puzzle has a score. A failure has one, of 0."""
        return not any(result.status in ("missing", "unscored") for result in self.results.values())


@dataclass(frozen=True, eq=False)
class Leaderboard:
    """One dataset's results."""

    title: str
    manifest: Manifest
    dataset: Dataset | None
    """None where the truth is not on disk, so that the scores are the records' own."""
    current: bool
    """False where another digest has taken its name, unless a benchmark has it."""
    entries: Sequence[Entry]
    references: Sequence[Entry]
    compatibilities: Sequence[Entry] = ()
    """Those that ran alone. They are ranked only among themselves, on `of_compatibilities`."""
    deciding: tuple[str, str] = OF_SOLVERS

    @cached_property
    def of_compatibilities(self) -> "Leaderboard":
        """Its twin, whose entries are the compatibilities."""
        return replace(
            self, entries=self.compatibilities, references=[], compatibilities=[], deciding=OF_COMPATIBILITIES
        )

    @property
    def measures(self) -> list[Measure]:
        """Those that its tables show."""
        return shown_on(self.track, self.deciding)

    @property
    def track(self) -> Track:
        """That of its puzzles."""
        return TRACKS[self.manifest.track]

    @property
    def suite(self) -> str | None:
        """The suite that it stands for: that of its recipe, unless other puzzles were asked for."""
        recipe, name = self.manifest.recipe, self.manifest.suite or ""
        if not recipe or name not in SUITES:
            return None
        standard = suite_recipe(name)
        cutting = {"family", "pieces", "sizes", "cuts", "lost", "fading", "foreign", "patch"}
        alike = recipe.model_dump(include=cutting) == standard.model_dump(include=cutting)
        adds_pictures = standard.images == "none" and recipe.images != "none"
        return name if alike and set(recipe.xi) <= set(standard.xi) and not adds_pictures else None

    @property
    def generator(self) -> int | None:
        """The one that cut its pieces, or that turned them as they were imported."""
        return self.manifest.generator or self.manifest.imported_by

    @property
    def leaks_rotation(self) -> bool:
        """Whether its generator's pixels give rotations away, on its kind of pictures.

        An import has photographs. A contest hides its recipe, and is taken to have them too.
        """
        images = self.manifest.recipe.images if self.manifest.recipe else "folder"
        generator = GENERATORS.get(self.generator or 0)
        return generator is not None and images in generator.leaks_on

    def puzzles(self, level: str) -> list[PuzzleInfo]:
        """Its puzzles at one level."""
        return [info for info in self.manifest.puzzles if info.level == level]


def leaderboards(
    root: Path, records: Sequence[Record], step: Callable[[], None], fixed: Collection[str | None] = ()
) -> tuple[list[Leaderboard], dict[str, str]]:
    """A leaderboard for each dataset that has results, and by digest the names of those that are damaged.

    `step` is called after each puzzle. The `fixed` digests are a benchmark's, and are never superseded.
    """
    by_digest: dict[str, list[Record]] = defaultdict(list)
    for record in records:
        by_digest[record.digest].append(record)
    on_disk, damaged = _datasets_on_disk(root, records)
    by_digest = {digest: own for digest, own in by_digest.items() if digest not in damaged}
    kept = sorted(kept_manifests(root), key=lambda manifest: manifest.version)
    # From the weakest claim on a name to the strongest: on disk beats kept, and later beats earlier.
    latest = {manifest.name: manifest.digest for manifest in kept + [found.manifest for found in on_disk]}
    # Of copies with one digest, that which was run gives the name. A kept manifest may have been edited.
    run = {(record.dataset, record.digest) for record in records}
    on_disk.sort(
        key=lambda found: (found.manifest.secret, (found.manifest.name, found.manifest.digest) in run)
    )
    manifests = {manifest.digest: manifest for manifest in kept + [found.manifest for found in on_disk]}
    datasets = {found.manifest.digest: found for found in on_disk if found.has_truth}
    for digest in sorted(by_digest.keys() - manifests.keys()):
        name = by_digest[digest][0].dataset
        log.warning("results for %r are not ranked: no dataset here has their digest, %r", name, digest[:12])
    shown = [manifest for digest, manifest in manifests.items() if digest in by_digest]
    restricted = {m.digest for m in (*kept, *(found.manifest for found in on_disk)) if m.restricted}
    boards = []
    for manifest in shown:
        if manifest.digest in restricted:  # One copy's mark holds for all.
            manifest = manifest.model_copy(update={"restricted": True})
        dataset, has_name = datasets.get(manifest.digest), latest[manifest.name] == manifest.digest
        current = has_name or manifest.digest in fixed
        rows = _entries(manifest, dataset, by_digest[manifest.digest], current, step)
        title = manifest.name if has_name else _superseded_title(manifest, shown)
        boards.append(Leaderboard(title, manifest, dataset, current, *rows))
    return boards, damaged


def as_recorded(manifest: Manifest, records: Iterable[Record], dataset: Dataset | None = None) -> Leaderboard:
    """A dataset's leaderboard from those of the records that are its own.

    Their stored scores count, unless the `dataset` is given.
    """
    own = [record for record in records if record.digest == manifest.digest]
    rows = _entries(manifest, dataset, own, True, lambda: None)
    return Leaderboard(manifest.name, manifest, dataset, True, *rows)


def _datasets_on_disk(root: Path, records: Sequence[Record]) -> tuple[list[Dataset], dict[str, str]]:
    """The datasets, less the damaged ones that have results; and those of which no sound copy is left."""
    labels = {record.digest: f"{record.dataset}@{record.version}" for record in records}
    folders = dataset_folders(root, all_versions=True)
    opened = list(readable(folders))
    sound = list(sound_among(found for found in opened if found.manifest.digest in labels))
    damaged = {found.manifest.digest: found.label for found in opened if found.manifest.digest in labels}
    # A damaged manifest does not tell its digest, so its folder's name must.
    unread = {
        f"{path.parent.name}@{path.name[1:]}" for path in {*folders} - {found.folder for found in opened}
    }
    damaged |= {digest: label for digest, label in labels.items() if label in unread}
    for found in sound:
        damaged.pop(found.manifest.digest, None)
    return [found for found in opened if found in sound or found.manifest.digest not in labels], damaged


def _superseded_title(manifest: Manifest, shown: Sequence[Manifest]) -> str:
    namesakes = sum((other.name, other.version) == (manifest.name, manifest.version) for other in shown)
    return manifest.label + (f" ({manifest.digest[:8]})" if namesakes > 1 else "")


def _entries(
    manifest: Manifest,
    dataset: Dataset | None,
    records: Sequence[Record],
    current: bool,
    step: Callable[[], None],
) -> tuple[list[Entry], list[Entry], list[Entry]]:
    """A dataset's solvers, its reference rows, and its compatibilities."""
    by_puzzle: dict[str, dict[str, Record]] = {info.id: {} for info in manifest.puzzles}
    for record in records:
        if record.puzzle in by_puzzle:
            by_puzzle[record.puzzle][record.entry] = record
    for name in sorted({record.entry for record in records if record.puzzle not in by_puzzle}):
        log.warning("%r has records of puzzles that are not in %s; they are ignored", name, manifest.name)
    by_id, references = {}, {}
    for id, found in by_puzzle.items():
        if dataset:
            by_id[id] = {name: recheck(dataset, record) for name, record in found.items()}
            references[id] = reference_results(dataset, id)
        else:
            by_id[id] = {name: as_claimed(record) for name, record in found.items()}
        step()
    entries = []
    for name in sorted({name for found in by_puzzle.values() for name in found}):
        own = [found[name] for found in by_puzzle.values() if name in found]
        results = {id: found.get(name, Result()) for id, found in by_id.items()}
        marks = {
            "another digest": not current and not dataset,
            "self-reported": any(record.kind == "self-reported" for record in own),
            f"incomplete: {len(own)} of {len(results)}": len(own) < len(results),
            "shared name": len({record.identity for record in records if record.entry == name}) > 1,
            "not scored": any(result.status == "unscored" for result in results.values()),
        }
        entries.append(Entry(name, results, own, [mark for mark, applies in marks.items() if applies]))
    rows = [
        Entry(name, {id: found[name] for id, found in references.items()})
        for name in REFERENCES[TRACKS[manifest.track]]
    ]
    alone = [entry for entry in entries if entry.records[0].deciding == OF_COMPATIBILITIES]
    return [entry for entry in entries if entry not in alone], rows if dataset else [], alone
