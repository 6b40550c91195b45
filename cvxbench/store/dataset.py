"""The datasets of a workspace: finding them and reading their puzzles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.progress import counted
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.formats import read_puzzle, read_truth
from cvxbench.store.manifest import Manifest, read_manifest, write_manifest


@dataclass(frozen=True, repr=False)
class Dataset:
    """One version of a dataset on disk. Iterating gives (puzzle, truth) pairs, read one at a time."""

    folder: Path
    manifest: Manifest

    @property
    def label(self) -> str:
        """`NAME@VERSION`, by which commands find exactly this one."""
        return f"{self.manifest.name}@{self.manifest.version}"

    @property
    def has_truth(self) -> bool:
        """False for a contest's public copy."""
        return (self.folder / "truth").is_dir()

    def puzzle_folder(self, id: str) -> Path:
        """The folder with all that a solver may see of a puzzle."""
        folder = self.folder / "puzzles" / id
        if folder.name != id or not (folder / "puzzle.json").is_file():
            raise CvxbenchError(
                f"{self.label} has no puzzle {id!r}; its first is {self.manifest.puzzles[0].id!r}"
            )
        return folder

    def puzzle(self, id: str, *, images: bool = True) -> Puzzle:
        """A puzzle as a solver gets it, or its geometry alone."""
        return read_puzzle(self.puzzle_folder(id), images=images)

    def truth(self, id: str) -> Truth:
        """A puzzle's right solution."""
        if not self.has_truth:
            raise CvxbenchError(f"{self.label} holds no truth; only its organiser can score answers")
        return read_truth(self.folder / "truth" / f"{self.puzzle_folder(id).name}.json")

    def __iter__(self) -> Iterator[tuple[Puzzle, Truth]]:
        return ((self.puzzle(info.id), self.truth(info.id)) for info in self.manifest.puzzles)

    def __len__(self) -> int:
        return len(self.manifest.puzzles)

    def __repr__(self) -> str:
        return f"<Dataset {self.label}: {counted(len(self), 'puzzle')} at {', '.join(self.manifest.levels)}>"


def open_dataset(folder: Path) -> Dataset:
    """The dataset in a version's folder."""
    return Dataset(folder, read_manifest(folder / "manifest.json"))


def version_folders(home: Path) -> dict[int, Path]:
    """The finished versions under `datasets/NAME`, oldest first."""
    folders = [path for path in home.glob("v*") if re.fullmatch(r"v[1-9][0-9]*", path.name)]
    return dict(sorted((int(path.name[1:]), path) for path in folders))


def list_datasets(root: StrPath = ".", *, all_versions: bool = False) -> list[Dataset]:
    """The latest version of each dataset in a workspace, or every version."""
    found = []
    for home in sorted(Path(root, "datasets").glob("*/")):
        folders = list(version_folders(home).values())
        found += [open_dataset(folder) for folder in (folders if all_versions else folders[-1:])]
    return found


def load_dataset(name: str, root: StrPath = ".") -> Dataset:
    """The dataset `NAME` (its latest version) or `NAME@VERSION`."""
    name, _, version = name.partition("@")
    homes = {home.name: home for home in sorted(Path(root, "datasets").glob("*/")) if version_folders(home)}
    if name not in homes:
        known = f"there are: {', '.join(homes)}" if homes else "build one with `cvxbench make-dataset`"
        raise CvxbenchError(f"no dataset {name!r} in {Path(root, 'datasets').absolute()}; {known}")
    versions = {str(number): folder for number, folder in version_folders(homes[name]).items()}
    wanted = version.removeprefix("v") or list(versions)[-1]
    if wanted not in versions:
        raise CvxbenchError(f"{name} has no version {version}; there are: {', '.join(versions)}")
    return open_dataset(versions[wanted])


def keep_manifest(manifest: Manifest, root: StrPath = ".") -> None:
    """Keep a manifest beside the results, so that they can be rebuilt and re-scored."""
    path = Path(root, "leaderboard", "manifests", f"{manifest.digest}.json")
    if not path.exists():
        write_manifest(manifest.public(), path)


def kept_manifests(root: StrPath = ".") -> list[Manifest]:
    """The manifests that results in a workspace are bound to."""
    return [read_manifest(path) for path in sorted(Path(root, "leaderboard", "manifests").glob("[!.]*.json"))]
