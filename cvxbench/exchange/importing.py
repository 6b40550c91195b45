"""Datasets coming in: a packed archive, or puzzles in other people's formats."""

import hashlib
import logging
import re
import shutil
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.archive import unpacked
from cvxbench.exchange.fragments.importing import find_sources, read_sources
from cvxbench.exchange.fragments.origins import Origin, origins_path, write_origins
from cvxbench.exchange.fragments.splits import in_split
from cvxbench.exchange.polygons.importing import read_all
from cvxbench.exchange.polygons.reading import PIECES_FILE, RELS_FILE, puzzle_files
from cvxbench.exchange.tables import files_in
from cvxbench.generate import GENERATOR_VERSION
from cvxbench.limits import MAX_PUZZLES, check_limit
from cvxbench.pictures import Picture
from cvxbench.progress import Progress
from cvxbench.puzzle import FRAGMENTS, Puzzle, Truth
from cvxbench.store.dataset import Dataset
from cvxbench.store.formats import FAMILIES
from cvxbench.store.manifest import (
    Manifest,
    PuzzleInfo,
    as_name,
    check_name,
    dataset_digest,
    read_manifest,
    unused,
)
from cvxbench.store.recipe import parse_xi
from cvxbench.store.verify import verify_dataset
from cvxbench.store.versions import add_puzzle, checksums_of, draft, finish, next_version
from cvxbench.system.files import StrPath, portable_name
from cvxbench.system.folders import walk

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
    if generator not in (None, *range(2, GENERATOR_VERSION + 1)):
        raise CvxbenchError(
            f"generator {generator!r} imports nothing; give one from 2 to {GENERATOR_VERSION}"
        )
    level = None if xi is None else parse_xi(xi)
    if family not in (None, *FAMILIES):
        raise CvxbenchError(f"no family {family!r}; there are: {', '.join(FAMILIES)}")
    name = None if name is None else check_name(name)
    if Path(path).name.lower().endswith(".json"):
        raise CvxbenchError(f"{path} holds no puzzles; `cvxbench make-dataset --from` builds from a manifest")
    own_name = as_name(re.sub(r"(?i)\.zip$", "", Path(path).resolve().name))
    with unpacked(path) as top:
        listing = dict(walk(top))
        folders = list(listing)
        for inner in (file for found in listing.values() for file in found if file.suffix.lower() == ".zip"):
            log.warning("Skipped %s: it is an archive; import it by itself.", inner.relative_to(top))
        files = [] if solved else [file for folder in folders for file in puzzle_files(folder)]
        sources = find_sources(folders, in_place=solved)
        if split is not None:
            files, sources = [], in_split(sources, split, path)
        check_limit(str(path), len(files) + len(sources), MAX_PUZZLES, "puzzles")
        if files and family != FRAGMENTS:
            for lone in sorted({f for f in folders if RELS_FILE in files_in(f)} - {f.parent for f in files}):
                log.warning("Skipped %s: it has a truth, and no %s.", lone, PIECES_FILE)
            if sources:
                log.warning("Skipped the fragments in %s: import them with --family fragments.", path)
            polygons = ((*found, list[Origin]()) for found in read_all(files, level, family))
            return _add(polygons, len(files), name or own_name, root, progress)
        if sources:
            if xi is not None or family not in (None, FRAGMENTS):
                raise CvxbenchError(f"{path} holds fragments, which have no ξ; leave out --xi and --family")
            generator = generator or GENERATOR_VERSION
            puzzles = read_sources(sources, top, own_name, generator)
            if restricted := any(source.restricted for source in sources):
                log.info(
                    "These pictures may not be passed on, so a site will show only the pieces' outlines."
                )
            return _add(
                puzzles, len(sources), name or own_name, root, progress, generator, restricted or None
            )
        packed = [folder for folder in folders if (folder / "manifest.json").is_file()]
        if solved or (family == FRAGMENTS and not packed):
            raise CvxbenchError(f"no fragments in {path}; {_SOLVED}")
        if len(packed) > 1:
            raise CvxbenchError(f"{path} holds {len(packed)} datasets; name one, such as {packed[0]}")
        if not packed:
            raise CvxbenchError(
                f"no puzzles in {path}: it has no {PIECES_FILE}, errK_s.csv or manifest.json, "
                f"and no truth of RePAIR, JigsawNet or DAFNE; {_SOLVED}"
            )
        if xi is not None or family is not None:
            raise CvxbenchError(f"{path} is a packed dataset, which has its own ξ and family")
        return _copy_packed(
            Dataset(packed[0], read_manifest(packed[0] / "manifest.json")), name, root, progress
        )


def _add(
    puzzles: Iterable[tuple[PuzzleInfo, Puzzle, Truth, list[Origin]] | None],
    total: int,
    name: str,
    root: StrPath,
    progress: Progress | None,
    generator: int | None = None,
    restricted: bool | None = None,
) -> Dataset:
    """Make a version of the puzzles. None stands for one that was skipped."""
    infos, ids = [], set[str]()
    with draft(name, root) as folder:
        for done, found in enumerate(puzzles, 1):
            if found:
                info, puzzle, truth, origins = found
                id = unused(portable_name(info.id), ids)
                info = info.model_copy(update={"id": id, "picture": info.picture or _picture(puzzle, id)})
                infos.append(add_puzzle(folder, info, puzzle, truth))
                if origins:
                    write_origins(origins, origins_path(folder, id))
            if progress:
                progress(done, total)
        if not infos:
            raise CvxbenchError("every puzzle was skipped, so nothing was imported")
        manifest = Manifest(
            name=name,
            version=next_version(folder),
            digest=dataset_digest(infos, None, None),
            family=FRAGMENTS if puzzle.family == FRAGMENTS else None,
            import_generator=generator,
            restricted=restricted,
            puzzles=infos,
        )
        return finish(folder, manifest)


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


def _picture(puzzle: Puzzle, id: str) -> Picture | None:
    if not puzzle.has_pictures:
        return None
    pixels = hashlib.sha256()
    for piece in puzzle.pieces:
        pixels.update(np.ascontiguousarray(piece.image).data)
    return Picture(title=id, identity=f"pixels:{pixels.hexdigest()}")
