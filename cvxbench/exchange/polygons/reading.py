"""Reading a published puzzle. Pieces keep the order of their ids, and move only to the origin."""

import logging
import re
import reprlib
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.polygons.details import DETAILS_FILE, Details, read_details
from cvxbench.exchange.polygons.masks import read_masked
from cvxbench.exchange.polygons.noise import bound_erosion, median_edge
from cvxbench.exchange.polygons.tables import read_matings, read_outlines, reversed_edge
from cvxbench.exchange.tables import files_in
from cvxbench.geometry import Floats, area, diameter, fit_pose, invert, transform
from cvxbench.puzzle import Mating, Piece, Puzzle, Truth, canonical
from cvxbench.store.dataset import open_dataset
from cvxbench.store.deviations import ROUNDING, largest_step, mate_gaps
from cvxbench.store.formats import read_puzzle, read_truth
from cvxbench.store.recipe import parse_xi
from cvxbench.system.files import StrPath

log = logging.getLogger(__name__)

PIECES_FILE = "pieces.csv"
TRUTH_FILE = "ground_truth_puzzle.csv"
CLEAN_FILE = "ground_truth_puzzle_without_noise.csv"
RELS_FILE = "ground_truth_rels.csv"
MISFIT = 0.1  # of the diameter: a piece that misses its true outline by more is another piece
COARSE = 0.005  # of the diameter: more than rounding to whole pixels explains


@dataclass(frozen=True)
class Published:
    """A puzzle as its files give it."""

    puzzle: Puzzle
    truth: Truth | None
    details: Details
    """As stated, with ξ and the level filled in where there is a truth."""


def puzzle_files(folder: Path) -> list[Path]:
    """The files of shuffled pieces in a folder, each of which is a puzzle."""
    return [
        path for name, path in files_in(folder).items() if re.fullmatch(r"pieces\.csv|err\d+_s\.csv", name)
    ]


def read_any_puzzle(folder: StrPath, *, xi: float | str | None = None) -> tuple[Puzzle, Truth | None]:
    """One puzzle, in our format or the published one, and its truth if that can be found.

    In a folder with several puzzles, name the file: `err2_s.csv`. `xi` serves where no file gives ε.
    """
    path = Path(folder)
    if not path.exists():
        raise CvxbenchError(f"{path} does not exist; give a puzzle's folder")
    if path.is_file() and zipfile.is_zipfile(path):
        raise CvxbenchError(f"{path} is an archive; unpack it, or add it as a dataset with `cvxbench import`")
    home = path if path.is_dir() else path.parent
    if (home / "puzzle.json").is_file() and path.suffix.lower() != ".csv":
        version, id = home.resolve().parent.parent, home.resolve().name
        if (version / "manifest.json").is_file() and (version / "puzzles" / id).is_dir():
            dataset = open_dataset(version)  # which checks what it reads
            return dataset.puzzle(id), dataset.truth(id) if dataset.has_truth else None
        truth = version / "truth" / f"{id}.json"
        return read_puzzle(home), read_truth(truth) if truth.is_file() else None
    found = puzzle_files(path) if path.is_dir() else [path]
    if not found and (inner := min(path.rglob("puzzle.json"), default=None)):
        raise CvxbenchError(f"{path} is not a puzzle's folder; name one within it, such as {inner.parent}")
    if not found:
        raise CvxbenchError(
            f"{path} is not a puzzle's folder: it has no puzzle.json, {PIECES_FILE} or picture"
        )
    if len(found) > 1 and not (found := [file for file in found if file.name.lower() == PIECES_FILE]):
        raise CvxbenchError(f"{path} holds several puzzles; name one, such as {puzzle_files(path)[0]}")
    published = read_published(found[0], None if xi is None else parse_xi(xi))
    return published.puzzle, published.truth


def read_published(path: Path, xi: float | None) -> Published:
    """The puzzle whose shuffled pieces are in `path`."""
    files = files_in(path.parent)
    if level := re.fullmatch(r"(err\d+)_s\.csv", path.name.lower()):
        # The folder's pictures and details, if any, cannot be those of every level.
        details, pictures = Details(family="cc", level=level[1]), {}
        placed_file, clean_file = files.get(f"{level[1]}_n.csv"), files.get(CLEAN_FILE, files.get(TRUTH_FILE))
        placed_file = placed_file or clean_file
    else:
        details = read_details(files[DETAILS_FILE]) if DETAILS_FILE in files else Details()
        pictures, placed_file, clean_file = files, files.get(TRUTH_FILE), files.get(CLEAN_FILE)
    outlines = read_outlines(path)
    pieces = _pieces(outlines, pictures, path)
    truth = None
    if placed_file and RELS_FILE in files:
        truth = _truth(outlines, pieces, placed_file, clean_file, files[RELS_FILE])
    epsilon, details = bound_erosion(pieces, truth, details, xi, path, files.get(RELS_FILE))
    return Published(Puzzle(pieces, epsilon, details.family or "unknown"), truth, details)


def _wound(outline: Floats, like: Floats) -> Floats:
    """An outline, reversed if `like` needs reversing to have a positive area."""
    return outline if area(like) > 0 else outline[::-1]


def _pieces(outlines: dict[int, Floats], files: dict[str, Path], path: Path) -> list[Piece]:
    if not outlines:
        raise CvxbenchError(f"{path} has no rows under its header")
    pictured = any(f"{piece}.png" in files for piece in outlines)
    pieces = []
    for piece, outline in outlines.items():
        if area(outline) == 0:
            raise CvxbenchError(f"{path}: piece {piece} has no area")
        if pictured and f"{piece}.png" not in files:
            raise CvxbenchError(f"{path.parent / f'{piece}.png'} is missing, and other pieces have a picture")
        vertices = _wound(outline, outline) - outline.min(axis=0)
        pieces.append(Piece(vertices, read_masked(files[f"{piece}.png"], vertices) if pictured else None))
    return pieces


def _truth(
    outlines: dict[int, Floats],
    pieces: list[Piece],
    placed_file: Path,
    clean_file: Path | None,
    rels_file: Path,
) -> Truth:
    in_place, unworn = read_outlines(placed_file), read_outlines(clean_file) if clean_file else {}
    if fault := _mismatch(outlines, in_place):
        raise CvxbenchError(f"{placed_file}: {fault}")
    if absent := sorted(in_place.keys() - outlines.keys()):
        log.warning(
            "%s has pieces that the bag lacks, which count as lost: %s.", placed_file, reprlib.repr(absent)
        )
    placed = [_wound(in_place[piece], outline) for piece, outline in outlines.items()]
    poses = [fit_pose(piece.vertices, outline) for piece, outline in zip(pieces, placed, strict=True)]
    fitted = [transform(piece.vertices, pose) for piece, pose in zip(pieces, poses, strict=True)]
    span = _span(placed, placed_file)
    for piece, here, there in zip(outlines, fitted, placed, strict=True):
        if not _is_same_piece(here, there, span):
            raise CvxbenchError(
                f"{placed_file}: piece {piece} is not the shuffled piece {piece} turned and moved; "
                "both files must list the same vertices in the same order"
            )
    matings = _matings(rels_file, outlines, in_place.keys() | unworn.keys())
    # Some files give the pieces in place only as they were before erosion. Others are merely rounded.
    unlike = largest_step(fitted, placed) > ROUNDING * span
    clean = placed if unlike and _is_clean(placed, fitted, matings, span) else None
    if clean_file and (fault := _mismatch(outlines, unworn)):
        log.warning("%s is not used: %s.", clean_file, fault)
    elif clean_file:
        faces = [_wound(unworn[piece], outline) for piece, outline in outlines.items()]
        if largest_step(fitted, faces) > 2 * MISFIT * span:
            raise CvxbenchError(
                f"{clean_file}: these are not the pieces of {placed_file.name} before erosion"
            )
        if _is_clean(faces, fitted, matings, span):
            clean = faces
        else:
            log.warning("%s is not used: its pieces are eroded.", clean_file)
    return Truth(poses, matings, clean=clean and list(map(transform, clean, map(invert, poses))))


def _is_clean(faces: list[Floats], fitted: list[Floats], matings: list[Mating], span: float) -> bool:
    """Eroded mates lie further apart than rounding explains, but nearer than misnumbered ones."""
    gap = float(np.median(mate_gaps(faces, matings)))
    return not largest_step(fitted, faces) + ROUNDING * span < gap < median_edge(faces) / 2


def _is_same_piece(fitted: Floats, placed: Floats, span: float) -> bool:
    """Whether two outlines differ only by rounding, or by erosion, which leaves the fitted one smaller."""
    miss = largest_step([fitted], [placed]) / span
    if area(placed) < 0:  # mirrored
        return miss <= ROUNDING
    return miss <= (MISFIT if area(placed) > area(fitted) * (1 + ROUNDING) else COARSE)


def _span(placed: list[Floats], path: Path) -> float:
    if not any(map(area, placed)):
        raise CvxbenchError(f"{path}: its pieces have no area")
    return diameter(np.concatenate(placed))


def _mismatch(outlines: dict[int, Floats], others: dict[int, Floats]) -> str | None:
    for piece, outline in outlines.items():
        if piece not in others:
            return f"piece {piece} is missing"
        if len(others[piece]) != len(outline):
            return f"piece {piece} has {len(others[piece])} vertices, and {len(outline)} when shuffled"
    return None


def _matings(path: Path, outlines: dict[int, Floats], known: Collection[int]) -> list[Mating]:
    """In our numbers. Those of erased pieces, which only the truth has, are dropped."""
    numbers = {piece: number for number, piece in enumerate(outlines)}

    def renumber(piece: int, edge: int, where: str) -> tuple[int, int]:
        if not 0 <= edge < (sides := len(outlines[piece])):
            raise CvxbenchError(f"{where}: piece {piece} has edges 0 to {sides - 1}, not {edge}")
        return numbers[piece], edge if area(outlines[piece]) > 0 else reversed_edge(edge, sides)

    matings = set()
    for where, (p, e, q, f) in read_matings(path):
        if p not in known or q not in known:
            raise CvxbenchError(f"{where}: there is no piece {q if p in known else p}")
        if p == q:
            raise CvxbenchError(f"{where}: piece {p} is mated with itself")
        if p in outlines and q in outlines:
            matings.add(canonical((*renumber(p, e, where), *renumber(q, f, where))))
    if not matings:
        raise CvxbenchError(f"{path} has no mating between two of the pieces")
    return sorted(matings)
