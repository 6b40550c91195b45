"""Datasets coming in: a packed archive, or puzzles in other people's formats."""

import hashlib
import logging
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.archive import unpacked
from cvxbench.exchange.fragments import conversion as fragments
from cvxbench.exchange.fragments.origins import Origin, origins_path, write_origins
from cvxbench.exchange.fragments.splits import in_split
from cvxbench.exchange.polygons import conversion as polygons
from cvxbench.exchange.polygons.published_csv import PIECES_FILE, warn_of_lone_truths
from cvxbench.generate.generators import GENERATORS, LATEST, Generator
from cvxbench.generate.recipe import parse_xi
from cvxbench.limits import MAX_PUZZLES, check_limit
from cvxbench.pictures import Picture
from cvxbench.progress import Progress
from cvxbench.puzzle import Puzzle, Truth
from cvxbench.store.dataset import Dataset
from cvxbench.store.fingerprints import pixel_libraries
from cvxbench.store.manifest import (
    Manifest,
    PuzzleInfo,
    as_name,
    check_name,
    dataset_digest,
    read_manifest,
    stored_track,
    unused,
)
from cvxbench.store.verify import verify_dataset
from cvxbench.store.versions import add_puzzle, checksums_of, draft, finish, next_version
from cvxbench.store.workspace import Workspace
from cvxbench.system.files import StrPath, portable_name, walk
from cvxbench.tracks import FAMILIES, FRAGMENTS, families_of, track_of

log = logging.getLogger(__name__)

_SOLVED = "with --solved, each folder of cut-outs that lie in place is a puzzle"


def import_dataset(
    path: StrPath,
    *,
    name: str | None = None,
    xi: float | str | None = None,
    family: str | None = None,
    solved: bool = False,
    generator: int | None = None,
    split: StrPath | None = None,
    root: StrPath = ".",
    progress: Progress | None = None,
) -> Dataset:
    """Import a packed dataset, or every puzzle under a folder or in a zip.

    It recognises polygons in the published CSV format, and fragments as RePAIR, JigsawNet and DAFNE store
    them. With `solved`, each folder of cut-outs that lie in place is a puzzle.
    `xi` serves for polygons whose files do not give ε, and `family` says how they were cut.
    `generator=2` turns fragments as release 1.1 did; their pixels and outlines then give away rotations.
    `split` takes only some puzzles of fragments: RePAIR's "test" or "train", or those that a file names.
    """
    importer = GENERATORS.get(LATEST.number if generator is None else generator)
    if not importer or not importer.divide:
        raise CvxbenchError(f"generator {generator!r} imports nothing; give one from 2 to {LATEST.number}")
    level = None if xi is None else parse_xi(xi)
    if family is not None and family not in FAMILIES:
        raise CvxbenchError(f"no family {family!r}; there are: {', '.join(FAMILIES)}")
    name = None if name is None else check_name(name)
    if Path(path).name.lower().endswith(".json"):
        raise CvxbenchError(f"{path} holds no puzzles; `cvxbench make-dataset --from` builds from a manifest")
    own_name = as_name(re.sub(r"(?i)\.zip$", "", Path(path).resolve().name))
    request = _Request(path, level, family, solved, split, Workspace(Path(root), progress=progress))
    with unpacked(path) as top:
        folders = _folders(top)
        if found := _polygons(request, folders) or _fragments(request, folders, top, own_name, importer):
            return _add(found, name or own_name, request.workspace)
        return _copy_packed(_packed(request, folders), name, request.workspace)


@dataclass(frozen=True)
class _Request:
    """The user's arguments."""

    path: StrPath
    xi: float | None
    family: str | None
    solved: bool
    split: StrPath | None
    workspace: Workspace

    @property
    def wants_fragments(self) -> bool:
        return self.solved or self.split is not None or self.family in families_of(FRAGMENTS)


@dataclass(frozen=True)
class _Found:
    """Puzzles that are read one at a time. None stands for one that was skipped."""

    puzzles: Iterable[tuple[PuzzleInfo, Puzzle, Truth, list[Origin]] | None]
    count: int
    generator: int | None = None
    restricted: bool | None = None


def _folders(top: Path) -> list[Path]:
    listing = dict(walk(top))
    for inner in (file for found in listing.values() for file in found if file.suffix.lower() == ".zip"):
        log.warning("Skipped %s: it is an archive; import it by itself.", inner.relative_to(top))
    return list(listing)


def _polygons(request: _Request, folders: list[Path]) -> _Found | None:
    if request.wants_fragments or not (sources := polygons.find_sources(folders)):
        return None
    check_limit(str(request.path), len(sources), MAX_PUZZLES, "puzzles")
    warn_of_lone_truths(folders, sources)
    if fragments.find_sources(folders, solved=False):
        log.warning("Skipped the fragments in %s: import them with --family fragments.", request.path)
    puzzles = polygons.read_sources(sources, request.xi, request.family)
    return _Found(((*found, []) for found in puzzles), len(sources))


def _fragments(
    request: _Request, folders: list[Path], top: Path, name: str, generator: Generator
) -> _Found | None:
    sources = fragments.find_sources(folders, solved=request.solved)
    if request.split is not None:
        sources = in_split(sources, request.split, request.path)
    if not sources:
        return None
    check_limit(str(request.path), len(sources), MAX_PUZZLES, "puzzles")
    if request.xi is not None or request.family not in (None, *families_of(FRAGMENTS)):
        raise CvxbenchError(f"{request.path} holds fragments, which have no ξ; leave out --xi and --family")
    if restricted := any(source.restricted for source in sources):
        log.info("These pictures may not be passed on, so a site will show only the pieces' outlines.")
    puzzles = fragments.read_sources(sources, top, name, generator)
    return _Found(puzzles, len(sources), generator.number, restricted or None)


def _packed(request: _Request, folders: list[Path]) -> Dataset:
    path, packed = request.path, [folder for folder in folders if (folder / "manifest.json").is_file()]
    if request.solved or (request.wants_fragments and not packed):
        raise CvxbenchError(f"no fragments in {path}; {_SOLVED}")
    if len(packed) > 1:
        raise CvxbenchError(f"{path} holds {len(packed)} datasets; name one, such as {packed[0]}")
    if not packed:
        raise CvxbenchError(
            f"no puzzles in {path}: it has no {PIECES_FILE}, errK_s.csv or manifest.json, "
            f"and no truth of RePAIR, JigsawNet or DAFNE; {_SOLVED}"
        )
    if request.xi is not None or request.family is not None:
        raise CvxbenchError(f"{path} is a packed dataset, which has its own ξ and family")
    return Dataset(packed[0], read_manifest(packed[0] / "manifest.json"))


def _add(found: _Found, name: str, workspace: Workspace) -> Dataset:
    """Make a version of the puzzles."""
    infos, ids = [], set[str]()
    with draft(name, workspace.root) as folder:
        for done, read in enumerate(found.puzzles, 1):
            if read:
                info, puzzle, truth, origins = read
                id = unused(portable_name(info.id), ids)
                info = info.model_copy(update={"id": id, "picture": info.picture or _picture(puzzle, id)})
                infos.append(add_puzzle(folder, info, puzzle, truth))
                if origins:
                    write_origins(origins, origins_path(folder, id))
            workspace.report(done, found.count)
        if not infos:
            raise CvxbenchError("every puzzle was skipped, so nothing was imported")
        manifest = Manifest(
            name=name,
            version=next_version(folder),
            digest=dataset_digest(infos, None, None),
            family=stored_track(track_of(puzzle.family)),
            import_generator=found.generator,
            libraries=pixel_libraries() if found.generator else None,
            restricted=found.restricted,
            puzzles=infos,
        )
        return finish(folder, manifest)


def _copy_packed(packed: Dataset, name: str | None, workspace: Workspace) -> Dataset:
    manifest = packed.manifest
    if not packed.has_truth and not manifest.secret:
        raise CvxbenchError(
            f"{packed.folder} has a manifest and no truth; make-dataset --from builds from one"
        )
    if faults := verify_dataset(packed, root=workspace.root, progress=workspace.progress):
        raise CvxbenchError(f"{faults[0]}, so nothing was imported; get the dataset again")
    with draft(name or manifest.name, workspace.root) as folder:
        for path in checksums_of(packed.folder):
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(packed.folder / path, folder / path)
        return finish(folder, manifest)


def _picture(puzzle: Puzzle, id: str) -> Picture | None:
    if not puzzle.has_pictures:
        return None
    pixels = hashlib.sha256()
    for piece in puzzle.pieces:
        pixels.update(np.ascontiguousarray(piece.image).data)
    return Picture(title=id, identity=f"pixels:{pixels.hexdigest()}")
