"""Datasets going out: as one archive to cite, or in other people's formats."""

import itertools
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.archive import write_archive
from cvxbench.exchange.card import Publication, credits_of, describe
from cvxbench.exchange.fragments import repair
from cvxbench.exchange.polygons.csv_files import Details
from cvxbench.exchange.polygons.writing import write_pieces, write_truth
from cvxbench.geometry import diameter, transform
from cvxbench.progress import Progress
from cvxbench.store.dataset import Dataset, load_dataset
from cvxbench.store.manifest import Manifest, PuzzleInfo, manifest_text
from cvxbench.store.verify import require_sound
from cvxbench.system.errors import working_in
from cvxbench.system.files import StrPath, portable_name

log = logging.getLogger(__name__)


def pack_dataset(
    dataset: str | Dataset,
    out: StrPath = ".",
    *,
    contest: bool = False,
    url: str | None = None,
    creator: str | None = None,
    date: str | None = None,
    licence: str | None = None,
    root: StrPath = ".",
    progress: Progress | None = None,
) -> Path:
    """Write a dataset as one zip archive, with its card, credits and Croissant metadata. Returns its path.

    `out` is the archive or its folder. For a `contest` it holds no truth, seed or picture identity.
    Croissant requires its `url`, its `creator`, its `date` (2031-12-24) and the URL of its `licence`.
    """
    publication = Publication(url, creator, date, licence)
    dataset = load_dataset(dataset, root)
    if Path(out).suffix.lower() in (".tar", ".gz", ".tgz", ".xz", ".7z"):
        raise CvxbenchError(f"{out}: the archive is a zip, so its name must end in .zip")
    manifest = _for_contest(dataset) if contest else dataset.manifest
    kind = "-contest" if not dataset.has_truth or contest else "-private" if manifest.secret else ""
    path = Path(out) if Path(out).suffix.lower() == ".zip" else Path(out, f"{_stem(dataset)}{kind}.zip")
    require_sound(dataset)
    _warn_if_restricted(dataset, path)
    if kind == "-private":
        log.warning("%s holds the secret seed and the truth. For entrants, pack with --contest.", path)

    def files() -> Iterator[tuple[str, bytes]]:
        for done, name in enumerate(manifest.checksums, 1):
            yield name, (dataset.folder / name).read_bytes()
            if progress:
                progress(done, len(manifest.checksums))

    texts = {"manifest.json": manifest_text(manifest), **describe(dataset, manifest, publication)}
    write_archive(path, itertools.chain(((name, text.encode()) for name, text in texts.items()), files()))
    if publication.missing:
        log.info("To publish it with whole Croissant metadata, also give %s.", ", ".join(publication.missing))
    return path


def _for_contest(dataset: Dataset) -> Manifest:
    manifest = dataset.manifest
    if manifest.recipe and not manifest.secret:
        raise CvxbenchError(
            f"anyone can rebuild the truth of {dataset.label}; for a contest, use make-dataset --secret"
        )
    checksums = {path: value for path, value in manifest.checksums.items() if path.startswith("puzzles/")}
    return manifest.model_copy(update={"secret": True}).public().model_copy(update={"checksums": checksums})


def export_dataset(
    dataset: str | Dataset,
    out: StrPath | None = None,
    *,
    root: StrPath = ".",
    progress: Progress | None = None,
) -> Path:
    """Write polygons in the published CSV format, or fragments in RePAIR's, and return the new folder."""
    dataset = load_dataset(dataset, root)
    ending, write = dataset.track.export_format, _WRITERS[dataset.track.export_format]
    folder = new_folder(out or f"{_stem(dataset)}-{ending}")
    require_sound(dataset)
    _warn_if_restricted(dataset, folder)
    folder.mkdir(parents=True, exist_ok=True)
    with working_in(folder), tempfile.TemporaryDirectory(prefix=".", dir=folder) as scratch:
        Path(scratch, "CREDITS.md").write_text(credits_of(dataset.manifest), encoding="utf-8")
        for done, info in enumerate(dataset.manifest.puzzles, 1):
            write(dataset, info, Path(scratch))
            if progress:
                progress(done, len(dataset))
        for path in list(Path(scratch).iterdir()):
            path.rename(folder / path.name)
    return folder


def new_folder(path: StrPath) -> Path:
    """The path itself, unless something is there."""
    if (folder := Path(path)).exists() and (folder.is_file() or any(folder.iterdir())):
        raise CvxbenchError(f"{folder} is there already; name a new or empty folder")
    return folder


def _warn_if_restricted(dataset: Dataset, path: Path) -> None:
    if dataset.manifest.is_restricted:
        log.warning("%s is restricted: do not pass on %s, which holds its pictures.", dataset.label, path)


def _export_fragments(dataset: Dataset, info: PuzzleInfo, top: Path) -> None:
    truth = dataset.truth(info.id) if dataset.has_truth else None
    repair.write_puzzle(info, dataset.puzzle(info.id), truth, top, restricted=dataset.manifest.is_restricted)


def _export_polygons(dataset: Dataset, info: PuzzleInfo, top: Path) -> None:
    puzzle, span, folder = dataset.puzzle(info.id), None, top / portable_name(info.id)
    if dataset.has_truth:
        truth = dataset.truth(info.id)
        write_truth(puzzle, truth, folder)
        outlines = truth.clean or [piece.vertices for piece in puzzle.pieces]
        span = diameter(np.concatenate(list(map(transform, outlines, filter(None, truth.poses)))))
    write_pieces(
        puzzle, folder, Details(info.xi, diameter=span, id=info.id, base=info.base, level=info.level)
    )


_WRITERS = {"csv": _export_polygons, "repair": _export_fragments}


def _stem(dataset: Dataset) -> str:
    return portable_name(f"{dataset.manifest.name}-v{dataset.manifest.version}")
