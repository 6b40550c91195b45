"""The datasets of a workspace: finding them, reading their puzzles, and keeping their manifests."""

import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cvxbench.errors import CvxbenchError, DamagedData, NewerFormat
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.formats import read_puzzle, read_truth
from cvxbench.store.manifest import Manifest, read_whole_manifest, write_manifest
from cvxbench.system.files import StrPath, file_sha256, portable_name
from cvxbench.text import counted
from cvxbench.tracks import TRACKS, Track, families_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False)
class Dataset:
    """One version of a dataset on disk. Iterating gives (puzzle, truth) pairs, read one at a time."""

    folder: Path
    manifest: Manifest
    _last_read: dict[str, tuple[Puzzle, Truth]] = field(default_factory=dict, init=False, compare=False)

    @property
    def label(self) -> str:
        """`NAME@VERSION`, by which commands find exactly this one."""
        return self.manifest.label

    @property
    def has_truth(self) -> bool:
        """False for a contest's public copy."""
        return (self.folder / "truth").is_dir()

    @property
    def track(self) -> Track:
        """That of its puzzles."""
        return TRACKS[self.manifest.track]

    @property
    def families(self) -> set[str]:
        """The families of its puzzles."""
        if self.manifest.recipe:
            return {self.manifest.recipe.family}
        if len(possible := families_of(self.track)) == 1:
            return set(possible)
        return {self.puzzle(info.id, images=False).family for info in self.manifest.puzzles}

    def puzzle_folder(self, id: str) -> Path:
        """The folder with all that a solver may see of a puzzle."""
        folder = self.folder / "puzzles" / id
        if folder.name != id or not (folder / "puzzle.json").is_file():
            raise CvxbenchError(
                f"{self.label} has no puzzle {id!r}; its first is {self.manifest.puzzles[0].id!r}"
            )
        return folder

    def puzzle(self, id: str, *, images: bool = True) -> Puzzle:
        """A puzzle as a solver gets it, or its geometry alone. The files that are read are checked."""
        folder = self.puzzle_folder(id)
        self._check(f"puzzles/{id}/puzzle.json")
        puzzle = read_puzzle(folder, images=images)
        for number, piece in enumerate(puzzle.pieces):
            if piece.image is not None:
                self._check(f"puzzles/{id}/{number}.png")
        return puzzle

    def truth(self, id: str) -> Truth:
        """A puzzle's right solution."""
        if not self.has_truth:
            raise CvxbenchError(f"{self.label} holds no truth; only its organiser can score answers")
        return read_truth(self._check(f"truth/{self.puzzle_folder(id).name}.json"))

    def geometry(self, id: str) -> tuple[Puzzle, Truth]:
        """A puzzle without its pictures, and its truth. The next call may give the same objects."""
        if (found := self._last_read.get(id)) is None:
            found = self.puzzle(id, images=False), self.truth(id)
            self._last_read.clear()
            self._last_read[id] = found
        return found

    def _check(self, name: str) -> Path:
        path, built = self.folder / name, self.manifest.checksums.get(name)
        if built and (not path.is_file() or file_sha256(path) != built):
            raise DamagedData(f"{path} is damaged or missing; see `cvxbench verify {self.label}`")
        return path

    def __iter__(self) -> Iterator[tuple[Puzzle, Truth]]:
        return ((self.puzzle(info.id), self.truth(info.id)) for info in self.manifest.puzzles)

    def __len__(self) -> int:
        return len(self.manifest.puzzles)

    def __repr__(self) -> str:
        return f"<Dataset {self.label}: {counted(len(self), 'puzzle')} at {', '.join(self.manifest.levels)}>"


Datasets = str | Dataset | Iterable[str | Dataset] | None


def open_dataset(folder: Path) -> Dataset:
    """The dataset in a version's folder, or `DamagedData` if its manifest cannot be trusted."""
    try:
        return Dataset(folder, read_whole_manifest(folder / "manifest.json"))
    except NewerFormat:
        raise
    except CvxbenchError as error:
        remedy = f"To repair it, build or import the dataset again; if you do not need it, delete {folder}"
        raise DamagedData(f"{error}. {remedy}") from None


def readable(folders: Iterable[Path]) -> Iterator[Dataset]:
    """The datasets in versions' folders. One that does not open is named in a warning, and stops no other."""
    for folder in folders:
        try:
            yield open_dataset(folder)
        except CvxbenchError as error:
            log.warning("%s.", error)


def version_folders(home: Path) -> dict[int, Path]:
    """The finished versions under `datasets/NAME`, oldest first."""
    folders = [path for path in home.glob("v*") if re.fullmatch(r"v[1-9][0-9]*", path.name)]
    return dict(sorted((int(path.name[1:]), path) for path in folders))


def dataset_folders(root: StrPath, *, all_versions: bool = False) -> list[Path]:
    """The folder of the latest version of each dataset in a workspace, or of every version."""
    versions = [list(version_folders(home).values()) for home in sorted(Path(root, "datasets").glob("*/"))]
    return [folder for folders in versions for folder in (folders if all_versions else folders[-1:])]


def list_datasets(root: StrPath = ".", *, all_versions: bool = False) -> list[Dataset]:
    """The latest version of each dataset in a workspace, or every version, if its manifest is sound."""
    return list(readable(dataset_folders(root, all_versions=all_versions)))


def load_dataset(name: str | Dataset, root: StrPath = ".") -> Dataset:
    """The dataset `NAME` (its latest version) or `NAME@VERSION`. A `Dataset` is returned as it is."""
    return name if isinstance(name, Dataset) else open_dataset(find_dataset(name, root))


def dataset_home(name: str, root: StrPath) -> Path:
    """The folder of a dataset's versions. Only one that is there already has a name that Windows reserves."""
    home = Path(root, "datasets", name)
    return home if version_folders(home) else home.with_name(portable_name(name))


def find_dataset(name: str, root: StrPath) -> Path:
    """The folder of the dataset `NAME` or `NAME@VERSION`."""
    name, _, version = name.partition("@")
    homes = {home.name: home for home in sorted(Path(root, "datasets").glob("*/")) if version_folders(home)}
    name = name if name in homes or portable_name(name) not in homes else portable_name(name)
    if name not in homes:
        known = f"there are: {', '.join(homes)}" if homes else "build one with `cvxbench make-dataset`"
        raise CvxbenchError(f"no dataset {name!r} in {Path(root, 'datasets').absolute()}; {known}")
    versions = {str(number): folder for number, folder in version_folders(homes[name]).items()}
    wanted = version.removeprefix("v") or list(versions)[-1]
    if wanted not in versions:
        raise CvxbenchError(f"{name} has no version {version}; there are: {', '.join(versions)}")
    return versions[wanted]


def keep_manifest(manifest: Manifest, root: StrPath = ".") -> None:
    """Keep a manifest beside the results, so that they can be rebuilt and re-scored."""
    path = _kept_path(manifest, root)
    if path.exists():
        with suppress(CvxbenchError):
            if read_whole_manifest(path).digest == manifest.digest:
                return
        log.info("Repaired %s, which was damaged.", path)
    write_manifest(manifest.public(), path)


def _kept_path(manifest: Manifest, root: StrPath) -> Path:
    return Path(root, "leaderboard", "manifests", f"{manifest.digest}.json")


def kept_manifests(root: StrPath = ".", *, quiet: bool = False) -> list[Manifest]:
    """The manifests that results in a workspace are bound to. A damaged one is named and passed over."""
    kept = []
    for path in sorted(Path(root, "leaderboard", "manifests").glob("[!.]*.json")):
        try:
            kept.append(read_whole_manifest(path))
        except CvxbenchError as error:
            if not quiet:
                log.warning(
                    "%s. `cvxbench run` on its dataset writes it again; or restore it from git.", error
                )
    return kept


def restrict_dataset(
    dataset: str | Dataset, restricted: bool = True, *, root: StrPath = "."
) -> list[Dataset]:
    """Mark a dataset, so that a site shows only its tables and outlines; or take the mark away.

    A name without a version means all its versions. No digest changes. It gives the datasets that it marked.
    """
    found = load_dataset(dataset, root)
    every = list_datasets(root, all_versions=True)
    all_versions = isinstance(dataset, str) and "@" not in dataset
    namesakes = [d for d in every if all_versions and d.manifest.name == found.manifest.name]
    digests, mark = {d.manifest.digest for d in (found, *namesakes)}, {"restricted": restricted}
    copies = {d.folder.resolve(): d for d in (found, *every) if d.manifest.digest in digests}.values()
    for copy in copies:
        write_manifest(copy.manifest.model_copy(update=mark), copy.folder / "manifest.json")
    for kept in (manifest for manifest in kept_manifests(root, quiet=True) if manifest.digest in digests):
        write_manifest(kept.model_copy(update=mark), _kept_path(kept, root))
    return [Dataset(copy.folder, copy.manifest.model_copy(update=mark)) for copy in copies]


def _identities(dataset: Dataset) -> set[str]:
    pictures = [picture for picture in dataset.manifest.pictures if picture and picture.identity]
    recipe = dataset.manifest.recipe
    if not pictures and not (recipe and recipe.images == "none"):
        log.warning("%s does not name its pictures, so they cannot be left out.", dataset.label)
    files = {f"sha256:{picture.thumbnail_sha256}" for picture in pictures if picture.thumbnail_sha256}
    return files | {picture.identity for picture in pictures}


def picture_identities(datasets: Iterable[Dataset]) -> frozenset[str]:
    """What the datasets' pictures are known by. One from Commons is also known by the file that was sent."""
    return frozenset(identity for dataset in datasets for identity in _identities(dataset))


def listed(names: Datasets) -> list[str | Dataset]:
    """One dataset, several or none, as a list."""
    return [names] if isinstance(names, str | Dataset) else list(names or ())


def load_datasets(names: Datasets, root: StrPath = ".") -> list[Dataset]:
    """One dataset, several or none, each once."""
    return list(
        {d.folder.resolve(): d for d in (load_dataset(name, root) for name in listed(names))}.values()
    )
