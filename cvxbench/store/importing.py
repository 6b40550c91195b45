"""Datasets coming in: a packed archive, or puzzles in the published CSV format."""

import hashlib
import logging
import os
import shutil
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.files import StrPath
from cvxbench.geometry import area
from cvxbench.limits import MAX_PUZZLES, check_limit
from cvxbench.pictures import Picture
from cvxbench.progress import Progress
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.archive import unpacked
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import FAMILIES
from cvxbench.store.manifest import (
    Manifest,
    PuzzleInfo,
    as_name,
    check_name,
    dataset_digest,
    numbered,
    read_manifest,
)
from cvxbench.store.published.reading import PIECES_FILE, RELS_FILE, TRUTH_FILE, puzzle_files, read_published
from cvxbench.store.published.shuffling import shuffle
from cvxbench.store.published.tables import files_in
from cvxbench.store.recipe import parse_xi
from cvxbench.store.verify import verify_dataset
from cvxbench.store.versions import add_puzzle, checksums_of, draft, finish, next_version

log = logging.getLogger(__name__)


def import_dataset(
    path: StrPath,
    *,
    name: str | None = None,
    xi: float | str | None = None,
    family: str | None = None,
    root: StrPath = ".",
    progress: Progress | None = None,
) -> Dataset:
    """Take in a packed dataset, or every puzzle in the published CSV format under a folder or in a zip.

    `xi` serves for puzzles whose files do not give ε, and `family` says how they were cut.
    """
    level = None if xi is None else parse_xi(xi)
    if family not in (None, *FAMILIES):
        raise CvxbenchError(f"no family {family!r}; there are: {', '.join(FAMILIES)}")
    name = None if name is None else check_name(name)
    if Path(path).name.lower().endswith(".json"):
        raise CvxbenchError(f"{path} holds no puzzles; `cvxbench make-dataset --from` builds from a manifest")
    with unpacked(path) as top:
        folders = _folders(top)
        if files := [file for folder in folders for file in puzzle_files(folder)]:
            for lone in sorted({f for f in folders if RELS_FILE in files_in(f)} - {f.parent for f in files}):
                log.warning("Skipped %s: it has a truth, and no %s.", lone, PIECES_FILE)
            check_limit(str(path), len(files), MAX_PUZZLES, "puzzles")
            with draft(name or as_name(Path(path).resolve().name.removesuffix(".zip")), root) as folder:
                infos = _write_published(folder, files, level, family, progress)
                digest, version = dataset_digest(infos, None, None), next_version(folder)
                return finish(
                    folder, Manifest(name=folder.parent.name, version=version, digest=digest, puzzles=infos)
                )
        packed = [folder for folder in folders if (folder / "manifest.json").is_file()]
        if len(packed) > 1:
            raise CvxbenchError(f"{path} holds {len(packed)} datasets; name one, such as {packed[0]}")
        if not packed:
            raise CvxbenchError(f"no puzzles in {path}: it has no {PIECES_FILE}, errK_s.csv or manifest.json")
        if xi is not None or family is not None:
            raise CvxbenchError(f"{path} is a packed dataset, which has its own ξ and family")
        return _copy_packed(
            Dataset(packed[0], read_manifest(packed[0] / "manifest.json")), name, root, progress
        )


def _folders(top: Path) -> list[Path]:
    found = []
    for parent, folders, _ in os.walk(top):
        folders[:] = sorted(name for name in folders if name[0] != "." and name != "__MACOSX")
        found.append(Path(parent))
    return found


def _copy_packed(packed: Dataset, name: str | None, root: StrPath, progress: Progress | None) -> Dataset:
    manifest = packed.manifest
    if not packed.has_truth and not manifest.secret:
        raise CvxbenchError(
            f"{packed.folder} has a manifest and no truth; make-dataset --from builds from one"
        )
    if faults := verify_dataset(packed, progress=progress):
        raise CvxbenchError(f"{faults[0]}, so nothing was imported; get the dataset again")
    with draft(name or manifest.name, root) as folder:
        for path in checksums_of(packed.folder):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(packed.folder / path, folder / path)
        return finish(folder, manifest)


def _write_published(
    folder: Path, files: Sequence[Path], xi: float | None, family: str | None, progress: Progress | None
) -> list[PuzzleInfo]:
    top = Path(os.path.commonpath([file.parent for file in files]))
    infos, ids, bases, levels = [], set[str](), dict[str, str](), dict[str, set[str]]()
    for file in files:
        published = read_published(file, xi)
        puzzle, truth, details = published.puzzle, published.truth, published.details
        if truth is None:
            raise CvxbenchError(
                f"{file.parent} needs {TRUTH_FILE} and {RELS_FILE}; "
                "`cvxbench solve` takes a puzzle without them"
            )
        parts = file.parent.relative_to(top).parts
        noise = [] if file.name.lower() == PIECES_FILE else [file.name.lower().removesuffix("_s.csv")]
        id = _unused(as_name(details.id or "-".join([*parts, *noise]) or "puzzle"), ids)
        base = bases.setdefault(
            details.base or _shape(puzzle, truth), as_name(details.base or "-".join(parts) or "puzzle")
        )
        # A worker is reused within a level, and must not meet a partition twice.
        level = _unused(str(details.level), levels.setdefault(base, set()))
        if level != details.level:
            log.warning(
                "%s repeats the partition of %s at its level, so it gets a level of its own.", file, base
            )
        if details.id is None:  # else it is our own export, whose order follows nothing
            puzzle, truth = shuffle(puzzle, truth, file)
        puzzle = replace(puzzle, family=family or puzzle.family)
        info = PuzzleInfo(
            id=id,
            base=base,
            level=level,
            xi=details.xi or 0.0,
            pieces=len(puzzle.pieces),
            picture=_picture(puzzle, id),
        )
        infos.append(add_puzzle(folder, info, puzzle, truth))
        if progress:
            progress(len(infos), len(files))
    return infos


def _unused(name: str, taken: set[str]) -> str:
    free = next(candidate for candidate in numbered(name) if candidate.casefold() not in taken)
    taken.add(free.casefold())
    return free


def _shape(puzzle: Puzzle, truth: Truth) -> str:
    """The same for one partition at any erosion: its clean pieces' shares of the area."""
    areas = np.sort([abs(area(face)) for face in truth.clean or [piece.vertices for piece in puzzle.pieces]])
    return str((areas / areas.sum()).round(4).tolist())


def _picture(puzzle: Puzzle, id: str) -> Picture | None:
    if not puzzle.has_pictures:
        return None
    pixels = hashlib.sha256()
    for piece in puzzle.pieces:
        pixels.update(np.ascontiguousarray(piece.image).data)
    return Picture(title=id, identity=f"pixels:{pixels.hexdigest()}")
