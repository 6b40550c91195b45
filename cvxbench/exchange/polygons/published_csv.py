"""The CSV format in which the Ben-Gurion University lab publishes puzzles. Pieces keep their ids' order."""

import logging
import math
import re
import reprlib
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from cvxbench.errors import CvxbenchError
from cvxbench.exchange.polygons.csv_files import (
    DETAILS_FILE,
    Details,
    read_details,
    read_matings,
    read_outlines,
    reversed_edge,
)
from cvxbench.exchange.polygons.source import Published, Source
from cvxbench.exchange.tables import files_in
from cvxbench.geometry import Floats, area, diameter, edge_lengths, fit_pose, invert, transform
from cvxbench.puzzle import Mating, Piece, Pixels, Puzzle, Truth, canonical
from cvxbench.store.verify import ROUNDING, largest_step, mate_gaps
from cvxbench.text import level_of

log = logging.getLogger(__name__)

PIECES_FILE = "pieces.csv"
TRUTH_FILE = "ground_truth_puzzle.csv"
CLEAN_FILE = "ground_truth_puzzle_without_noise.csv"
RELS_FILE = "ground_truth_rels.csv"
MISFIT = 0.1  # of the diameter: a piece that misses its true outline by more is another piece
COARSE = 0.005  # of the diameter: more than rounding to whole pixels explains

APART = 0.1  # of the median edge: mates further apart than this, and than erosion explains, are no mates
DIAMETER_PER_SIDE = 1.44  # the diagonal of a 4:3 picture over the square root of its area
_NOMINAL = [0.0, *(step * 10.0**power for power in range(-4, 1) for step in (1, 2.5, 5))]

FRINGE = 3  # pixels; the black ground reaches up to two into the published polygons


def find(folders: Sequence[Path]) -> Iterator[Source]:
    """A puzzle for each file of shuffled pieces in some folders."""
    for folder in folders:
        for name, path in files_in(folder).items():
            if re.fullmatch(r"pieces\.csv|err\d+_s\.csv", name):
                yield source_of(path)


def source_of(path: Path) -> Source:
    """The puzzle whose shuffled pieces are in a file."""
    name = path.name.lower()
    variant = "" if name == PIECES_FILE else name.removesuffix("_s.csv")
    return Source(path, partial(read_published, path), variant, f"{TRUTH_FILE} and {RELS_FILE}")


def warn_of_lone_truths(folders: Sequence[Path], sources: Sequence[Source]) -> None:
    """Name each folder that has a truth, and no pieces."""
    truths = {folder for folder in folders if RELS_FILE in files_in(folder)}
    for lone in sorted(truths - {source.where.parent for source in sources}):
        log.warning("Skipped %s: it has a truth, and no %s.", lone, PIECES_FILE)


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


def bound_erosion(
    pieces: Sequence[Piece],
    truth: Truth | None,
    details: Details,
    xi: float | None,
    path: Path,
    rels: Path | None,
) -> tuple[float, Details]:
    """An ε that bounds all the erosion that the files show, and the details with ξ and the level."""
    eroded = [piece.vertices for piece in pieces]
    if truth:
        poses = list(filter(None, truth.poses))
        placed = list(map(transform, truth.clean or eroded, poses))
        span = diameter(np.concatenate(placed))
    else:
        span = DIAMETER_PER_SIDE * math.sqrt(sum(map(area, eroded)))
    span = details.diameter or span
    seen = largest_step(eroded, truth.clean) if truth and truth.clean else None
    if details.epsilon is not None or details.xi is not None:
        epsilon = details.epsilon if details.epsilon is not None else (details.xi or 0.0) * span
        xi = details.xi if details.xi is not None else float(f"{epsilon / span:.3g}")
    elif seen is not None:
        epsilon, xi = (seen if seen > ROUNDING * span else 0.0), None
    elif xi is not None:
        epsilon = xi * span
    else:
        raise CvxbenchError(f"{path}: no {DETAILS_FILE} or clean truth gives its erosion; state ξ with --xi")
    if truth:
        limit = max(0 if truth.clean else 4 * epsilon, APART * median_edge(placed))
        gap = _largest_gap(placed, truth.matings, limit, rels or path)
        if (least := gap / 2 if seen is None else seen) > epsilon + ROUNDING * span:
            log.warning(
                "%s: vertices moved by %.4g, so that is its ε in place of %.4g.", path, least, epsilon
            )
            epsilon, xi = least, None
    if xi is not None:
        return epsilon, replace(details, xi=xi, level=details.level or level_of(xi))
    nominal = next((step for step in _NOMINAL if step * span >= epsilon * (1 - ROUNDING)), epsilon / span)
    return epsilon, replace(
        details, xi=float(f"{epsilon / span:.4g}"), level=details.level or f"~{level_of(nominal)}"
    )


def median_edge(faces: Sequence[Floats]) -> float:
    """The median length of all their edges."""
    return float(np.median(np.concatenate(list(map(edge_lengths, faces)))))


def _largest_gap(placed: Sequence[Floats], matings: Sequence[Mating], limit: float, path: Path) -> float:
    """Among the mates that meet. A few that do not are the publisher's truth; many mean other numbering."""
    gaps = mate_gaps(placed, matings)
    if apart := int((gaps > limit).sum()):
        fault = f"{path}: in {apart} of {len(gaps)} matings the edges do not meet"
        if apart > len(gaps) / 4:
            raise CvxbenchError(f"{fault}; edge i must join vertices i and i+1, from 0, and ξ must be right")
        log.warning("%s; they are kept as written.", fault)
    return float(gaps[gaps <= limit].max(initial=0))


def read_masked(path: Path, vertices: Floats) -> Pixels:
    """A piece's PNG as RGBA that is all zero outside the polygon."""
    from cvxbench.generate.cutting import mask_to_piece
    from cvxbench.pictures.decode import read_image

    image, (width, height) = read_image(path), np.maximum(np.ceil(vertices.max(axis=0)), 1).astype(int)
    if not np.allclose(image.shape[:2], (height, width), rtol=0.02, atol=4):
        raise CvxbenchError(
            f"{path} is {image.shape[1]} by {image.shape[0]} pixels, and its piece {width} by {height}; "
            "a picture must be its piece's bounding box"
        )
    short = [(0, max(0, height - image.shape[0])), (0, max(0, width - image.shape[1])), (0, 0)]
    box = np.pad(image, short, mode="edge")[:height, :width]
    masked = mask_to_piece(np.ascontiguousarray(box[..., :3]), vertices)
    if box.shape[2] == 4:
        masked[box[..., 3] < 128] = 0
    else:
        _cover_fringe(masked)
    return masked


def _cover_fringe(image: Pixels) -> None:
    """Give the black ground just inside an outline the mean colour of the paint beside it.

    It lies exactly where solvers compare colours.
    """
    import cv2

    window = (2 * FRINGE + 1,) * 2
    inside, painted = image[..., 3], image[..., :3].max(axis=2) > 0
    rim = inside > cv2.erode(inside, np.ones(window, np.uint8), borderValue=(0,))
    paint = image * painted[..., None]
    sums = cv2.boxFilter(paint, cv2.CV_32F, window, normalize=False)[rim & ~painted]
    image[rim & ~painted, :3] = np.rint(255 * sums[:, :3] / np.maximum(sums[:, 3:], 1))
