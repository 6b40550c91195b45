"""From published polygons to a dataset's puzzles: their ids, their levels, and a new shuffle."""

import logging
import math
import os
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.polygons import published_csv
from cvxbench.exchange.polygons.published_csv import PIECES_FILE
from cvxbench.exchange.polygons.source import Source
from cvxbench.generate.recipe import parse_xi
from cvxbench.geometry import area, centroid, compose, invert, transform
from cvxbench.puzzle import Piece, Puzzle, Truth, canonical
from cvxbench.store.dataset import open_dataset
from cvxbench.store.formats import read_puzzle, read_truth
from cvxbench.store.manifest import PuzzleInfo, as_name, digest_of, unused
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)

READERS = [published_csv]
"""A module for each format, whose `find` lists the `Source`s among some folders."""


def find_sources(folders: Sequence[Path]) -> list[Source]:
    """The puzzles of every format among some folders."""
    return [source for reader in READERS for source in reader.find(folders)]


def read_sources(
    sources: Sequence[Source], xi: float | None, family: str | None
) -> Iterator[tuple[PuzzleInfo, Puzzle, Truth]]:
    """Each source as a puzzle."""
    top = Path(os.path.commonpath([source.where.parent for source in sources]))
    bases, levels = dict[str, str](), dict[str, set[str]]()
    for source in sources:
        file, published = source.where, source.read(xi)
        puzzle, truth, details = published.puzzle, published.truth, published.details
        if truth is None:
            raise CvxbenchError(
                f"{file.parent} needs {source.truth_files}; `cvxbench solve` takes a puzzle without them"
            )
        parts = file.parent.relative_to(top).parts
        id = as_name(details.id or "-".join(filter(None, [*parts, source.variant])) or "puzzle")
        base = bases.setdefault(
            details.base or _shape(puzzle, truth), as_name(details.base or "-".join(parts) or "puzzle")
        )
        # A worker is reused within a level, and must not meet a partition twice.
        level = unused(str(details.level), levels.setdefault(base, set()))
        if level != details.level:
            log.warning(
                "%s repeats the partition of %s at its level, so it gets a level of its own.", file, base
            )
        if details.id is None:  # else it is our own export, whose order follows nothing
            puzzle, truth = shuffle(puzzle, truth, file)
        puzzle = replace(puzzle, family=family or puzzle.family)
        info = PuzzleInfo(id=id, base=base, level=level, xi=details.xi or 0.0, pieces=len(puzzle.pieces))
        yield info, puzzle, truth


def read_any_puzzle(folder: StrPath, *, xi: float | str | None = None) -> tuple[Puzzle, Truth | None]:
    """One puzzle, in our format or a published one, and its truth if that can be found.

    In a folder with several puzzles, name the file: `err2_s.csv`. `xi` serves where no file gives ε.
    """
    path = Path(folder)
    if not path.exists():
        raise CvxbenchError(f"{path} does not exist; give a puzzle's folder")
    if path.is_file() and zipfile.is_zipfile(path):
        raise CvxbenchError(f"{path} is an archive; unpack it, or add it as a dataset with `cvxbench import`")
    if path.is_file() and path.suffix.lower() == ".json" and path.name.lower() != "puzzle.json":
        raise CvxbenchError(
            f"{path} is not read; give a folder with a puzzle.json, as docs/formats.md has it"
        )
    home = path if path.is_dir() else path.parent
    if (home / "puzzle.json").is_file() and path.suffix.lower() != ".csv":
        version, id = home.resolve().parent.parent, home.resolve().name
        if (version / "manifest.json").is_file() and (version / "puzzles" / id).is_dir():
            dataset = open_dataset(version)  # which checks what it reads
            return dataset.puzzle(id), dataset.truth(id) if dataset.has_truth else None
        truth = version / "truth" / f"{id}.json"
        return read_puzzle(home), read_truth(truth) if truth.is_file() else None
    published = _only_source(path).read(None if xi is None else parse_xi(xi))
    return published.puzzle, published.truth


def _only_source(path: Path) -> Source:
    if path.is_file():
        named = [source for source in find_sources([path.parent]) if source.where == path]
        return named[0] if named else published_csv.source_of(path)
    if not (found := find_sources([path])):
        if inner := min(path.rglob("puzzle.json"), default=None):
            raise CvxbenchError(
                f"{path} is not a puzzle's folder; name one within it, such as {inner.parent}"
            )
        raise CvxbenchError(
            f"{path} is not a puzzle's folder: it has no puzzle.json, {PIECES_FILE} or picture"
        )
    main = [source for source in found if not source.variant or len(found) == 1]
    if not main:
        raise CvxbenchError(f"{path} holds several puzzles; name one, such as {found[0].where}")
    return main[0]


def _shape(puzzle: Puzzle, truth: Truth) -> str:
    """The same for one partition at any erosion: its clean pieces' shares of the area."""
    areas = np.sort([abs(area(face)) for face in truth.clean or [piece.vertices for piece in puzzle.pieces]])
    return str((areas / areas.sum()).round(4).tolist())


def shuffle(puzzle: Puzzle, truth: Truth, file: Path) -> tuple[Puzzle, Truth]:
    """Draw the order, the first vertices and, where no pixels need resampling, the rotations anew.

    Published ones often follow the truth. The draws depend on where the pieces belong, which no solver
    knows, and not on how the files were saved.
    """
    poses = list(filter(None, truth.poses))
    starts = [int(np.lexsort(piece.vertices.T)[0]) for piece in puzzle.pieces]
    places = [
        transform(centroid(piece.vertices), pose) for piece, pose in zip(puzzle.pieces, poses, strict=True)
    ]
    rng = np.random.default_rng(int(digest_of(np.round(places, 3).tolist()), 16))
    turns = np.cos([pose[0] - poses[0][0] for pose in poses])
    if puzzle.has_pictures and len(poses) > 2 and np.ptp(turns) < 1e-6:
        log.warning(
            "The pieces of %s are not rotated, and stay so: turning them would blur their pictures.", file
        )
    order = rng.permutation(len(poses)).tolist()
    pieces, moved, clean, firsts = [], [], [], {}
    for number in order:
        piece = puzzle.pieces[number]
        sides = len(piece.vertices)
        firsts[number] = first = (starts[number] + int(rng.integers(sides))) % sides
        angle = rng.uniform(-math.pi, math.pi) if piece.image is None else 0.0
        x, y = transform(piece.vertices, (angle, 0.0, 0.0)).min(axis=0).tolist()
        motion = (angle, -x, -y)
        pieces.append(Piece(transform(np.roll(piece.vertices, -first, axis=0), motion), piece.image))
        moved.append(compose(poses[number], invert(motion)))
        if truth.clean:
            clean.append(transform(np.roll(truth.clean[number], -first, axis=0), motion))
    numbers = {old: new for new, old in enumerate(order)}

    def renumber(piece: int, edge: int) -> tuple[int, int]:
        return numbers[piece], (edge - firsts[piece]) % len(puzzle.pieces[piece].vertices)

    matings = sorted(canonical((*renumber(p, e), *renumber(q, f))) for p, e, q, f in truth.matings)
    return replace(puzzle, pieces=pieces), Truth(moved, matings, clean=clean or None)
