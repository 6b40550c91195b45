"""Adding a version to a workspace, whole or not at all."""

import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from cvxbench.files import StrPath, file_sha256
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.dataset import Dataset, open_dataset, version_folders
from cvxbench.store.formats import puzzle_to_json, solution_to_json, write_puzzle, write_solution
from cvxbench.store.manifest import Entry, Manifest, digest_of, write_manifest


@dataclass(frozen=True)
class Written:
    """A puzzle that is in a draft."""

    entry: Entry
    digest: str
    checksums: dict[str, str]


@contextmanager
def draft(name: str, root: StrPath) -> Iterator[Path]:
    """An empty folder in which to build the next version of `name`. Builds of one name take turns."""
    home = Path(root, "datasets", name)
    home.mkdir(parents=True, exist_ok=True)
    with FileLock(home / ".lock"):
        folder = home / ".draft"
        shutil.rmtree(folder, ignore_errors=True)  # what a killed build left
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def write_entry(folder: Path, entry: Entry, puzzle: Puzzle, truth: Truth) -> Written:
    """Put a puzzle and its truth into a draft."""
    write_puzzle(puzzle, folder / "puzzles" / entry.id)
    write_solution(truth, folder / "truth" / f"{entry.id}.json")
    files = [*sorted((folder / "puzzles" / entry.id).iterdir()), folder / "truth" / f"{entry.id}.json"]
    content = [entry.id, entry.level, entry.picture and entry.picture.identity]
    return Written(
        entry,
        digest_of([*content, puzzle_to_json(puzzle), solution_to_json(truth)]),
        {path.relative_to(folder).as_posix(): file_sha256(path) for path in files},
    )


def finish(folder: Path, written: Sequence[Written], **fields: object) -> Dataset:
    """Turn a draft into the next version, unless the latest has the same content."""
    versions = version_folders(folder.parent)
    manifest = Manifest.model_validate(
        {
            "name": folder.parent.name,
            "version": max(versions, default=0) + 1,
            "puzzles": [item.entry for item in written],
            "checksums": {path: checksum for item in written for path, checksum in item.checksums.items()},
            **fields,
        }
    )
    if versions and (latest := open_dataset(versions[max(versions)])).manifest.digest == manifest.digest:
        return latest
    write_manifest(manifest, folder / "manifest.json")
    return open_dataset(folder.rename(folder.with_name(f"v{manifest.version}")))
