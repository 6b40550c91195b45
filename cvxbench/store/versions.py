"""Adding a version to a workspace, whole or not at all."""

import heapq
import itertools
import json
import logging
import math
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cvxbench.errors import CvxbenchError, DamagedData
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.dataset import Dataset, dataset_home, open_dataset, readable, version_folders
from cvxbench.store.fingerprints import other_pictures
from cvxbench.store.formats import puzzle_to_json, read_json, solution_to_json, write_puzzle, write_solution
from cvxbench.store.manifest import QUANTA, Manifest, PuzzleInfo, check_name, digest_of, write_manifest
from cvxbench.system.errors import working_in
from cvxbench.system.files import StrPath, file_sha256, walk, write_atomically
from cvxbench.system.locks import locked
from cvxbench.text import counted
from cvxbench.tracks import track_of

log = logging.getLogger(__name__)

NUDGE = 1e-8  # pixels: far more than machines differ by, and far less than a digest or a score can see
MOST_NUDGED = 8  # numbers of one puzzle that are tried


@contextmanager
def draft(name: str, root: StrPath) -> Iterator[Path]:
    """An empty folder in which to build the next version of `name`. Builds of one name take turns."""
    home = dataset_home(check_name(name), root)
    if home.name != name:
        log.warning("Windows allows no folder called %s, so the dataset is called %s.", name, home.name)
    home.mkdir(parents=True, exist_ok=True)
    folder, lock = home / ".draft", home / ".lock"
    with working_in(home), locked(lock):
        shutil.rmtree(folder, ignore_errors=True)  # what a killed build left
        folder.mkdir()
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            if not version_folders(home):
                with suppress(OSError):
                    lock.unlink(missing_ok=True)
                    home.rmdir()


def add_puzzle(folder: Path, info: PuzzleInfo, puzzle: Puzzle, truth: Truth) -> PuzzleInfo:
    """Put a puzzle and its truth into a draft. Returns its description with its digest."""
    write_puzzle(puzzle, folder / "puzzles" / info.id)
    write_solution(truth, folder / "truth" / f"{info.id}.json")
    return info.model_copy(update={"digest": puzzle_digest(info, puzzle, truth)})


def round_alike(folder: Path, info: PuzzleInfo, wanted: str) -> PuzzleInfo | None:
    """Give a draft's puzzle the digest that starts with `wanted`, if only its last bits stand in the way.

    A digest rounds each number. One that lies almost on a step may fall to the other side on another machine.
    Such numbers are moved across the step, by less than `NUDGE`, so that the files have that digest anywhere.
    """
    paths = folder / "puzzles" / info.id / "puzzle.json", folder / "truth" / f"{info.id}.json"
    files = list(map(read_json, paths))
    nearest = heapq.nsmallest(MOST_NUDGED, _crossings(files), key=lambda crossing: crossing[0])
    for chosen in (some for size in (1, 2, 3) for some in itertools.combinations(nearest, size)):
        for _, holder, key, _, across in chosen:
            holder[key] = across
        if (digest := _digest(info, *files)).startswith(wanted):
            for path, content in zip(paths, files, strict=True):
                write_atomically(path, json.dumps(content))
            return info.model_copy(update={"digest": digest})
        for _, holder, key, value, _ in chosen:
            holder[key] = value
    return None


def _crossings(holder: Any) -> Iterator[tuple[float, Any, Any, float, float]]:
    """For each number near a step: its distance, its place in the JSON data, and its value on either side."""
    for key, value in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(value, dict | list):
            yield from _crossings(value)
        elif isinstance(value, float):
            step = (math.floor(value * QUANTA) + 0.5) / QUANTA
            if abs(value - step) < NUDGE / 2:
                side = 1 if round(value * QUANTA) < step * QUANTA else -1
                yield abs(value - step), holder, key, value, step + side * NUDGE / 2


def puzzle_digest(info: PuzzleInfo, puzzle: Puzzle, truth: Truth) -> str:
    """Over one puzzle's geometry and truth, and the identity of its picture."""
    return _digest(info, puzzle_to_json(puzzle), solution_to_json(truth))


def _digest(info: PuzzleInfo, puzzle: object, truth: object) -> str:
    return digest_of([info.id, info.level, info.picture and info.picture.identity, puzzle, truth])


def checksums_of(folder: Path) -> dict[str, str]:
    """The SHA-256 of each file among a version's puzzles and truths."""
    parts = [folder / part for part in ("puzzles", "truth") if (folder / part).is_dir()]
    files = sorted(path for part in parts for _, paths in walk(part) for path in paths)
    return {path.relative_to(folder).as_posix(): file_sha256(path) for path in files}


def damaged_files(dataset: Dataset) -> dict[str, str]:
    """The files that are not as they were built, each with what became of it."""
    built, found = dataset.manifest.checksums, checksums_of(dataset.folder)
    return {
        path: "is missing" if path not in found else "has changed" if path in built else "does not belong"
        for path in sorted(built.keys() | found.keys())
        if built.get(path) != found.get(path)
    }


def readable_versions(home: Path) -> Iterator[Dataset]:
    """The versions under `datasets/NAME`, latest first. One whose manifest is damaged stops no other."""
    return readable(reversed(version_folders(home).values()))


def reuse(dataset: Dataset) -> Dataset:
    """Say that a dataset is there already."""
    latest = max(version_folders(dataset.folder.parent))
    newer = f" The name alone means the later version {latest}." if latest > dataset.manifest.version else ""
    log.info("%s is up to date: nothing to do.%s", dataset.label, newer)
    return dataset


def finish(folder: Path, manifest: Manifest) -> Dataset:
    """Turn a draft into a version: the one that `manifest` states if its name is kept and that is free.

    If a version has this content already, the draft only repairs whatever is damaged there.
    """
    home, has_truth = folder.parent, (folder / "truth").is_dir()
    kept = manifest.name == home.name and manifest.version not in version_folders(home)
    version = manifest.version if kept else next_version(folder)
    manifest = manifest.model_copy(
        update={"name": home.name, "version": version, "checksums": checksums_of(folder)}
    )
    for number, old_folder in version_folders(home).items():
        if _lost_its_manifest(old_folder, manifest):
            write_manifest(manifest.model_copy(update={"version": number}), old_folder / "manifest.json")
            log.info("Repaired the manifest of %s@%d.", home.name, number)
            return open_dataset(old_folder)
    for old in readable_versions(home):
        if old.manifest.digest == manifest.digest:
            had_truth = any(path.startswith("truth/") for path in old.manifest.checksums)
            damage = damaged_files(old)
            if not damage and other_pictures(old):
                damage = {path: "has changed" for path in manifest.checksums if path.endswith(".png")}
            if not damage and had_truth >= has_truth:
                return reuse(old)
            if had_truth == has_truth:
                return _repair(old, damage, folder, manifest)
    write_manifest(manifest, folder / "manifest.json")
    return open_dataset(folder.rename(home / f"v{version}"))


def _lost_its_manifest(folder: Path, manifest: Manifest) -> bool:
    """Whether a version has exactly the files of `manifest`, and a damaged manifest of its own."""
    try:
        require_described(open_dataset(folder))
    except DamagedData:
        return checksums_of(folder) == manifest.checksums
    except CvxbenchError:
        pass
    return False


def require_described(dataset: Dataset) -> None:
    """Refuse a dataset whose manifest says other things of its puzzles than their files hold."""
    for info in dataset.manifest.puzzles if dataset.has_truth else ():
        puzzle = read_json(dataset.puzzle_folder(info.id) / "puzzle.json")
        truth = read_json(dataset.folder / "truth" / f"{info.id}.json")
        found = _digest(info, puzzle, truth), len(puzzle["pieces"]), track_of(puzzle["family"])
        if found != (info.digest, info.pieces, dataset.track):
            raise DamagedData(f"{dataset.folder / 'manifest.json'} does not describe puzzle {info.id}")


def next_version(folder: Path) -> int:
    """The number that comes after every version beside a draft."""
    return max(version_folders(folder.parent), default=0) + 1


def _repair(old: Dataset, damage: dict[str, str], folder: Path, new: Manifest) -> Dataset:
    fresh = new.checksums
    for path in damage:
        if path in fresh:
            (old.folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).replace(old.folder / path)
        else:
            (old.folder / path).unlink(missing_ok=True)
    # Another build of the PNG encoder may write the same pixels as other bytes.
    checksums = {path: fresh[path] if path in damage else old.manifest.checksums[path] for path in fresh}
    all_new = all(path in damage for path in fresh if path.endswith(".png"))
    changes = {"checksums": checksums, "libraries": (new if all_new else old.manifest).libraries}
    write_manifest(old.manifest.model_copy(update=changes), old.folder / "manifest.json")
    log.info("Repaired %s of %s.", counted(len(damage), "damaged file"), old.label)
    return open_dataset(old.folder)
