"""Checking a dataset: its checksums, its digest, and the geometry that every puzzle promises."""

import logging
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import shapely

from cvxbench.errors import CvxbenchError, DamagedData
from cvxbench.generate.generators import LATEST
from cvxbench.geometry import Floats, area, is_convex, transform
from cvxbench.progress import Progress
from cvxbench.puzzle import Mating, Puzzle, Truth
from cvxbench.scoring.joins import MOST_OVERLAP, Arrangement
from cvxbench.scoring.validity import check_solution
from cvxbench.store.dataset import Dataset, load_dataset
from cvxbench.store.fingerprints import other_pictures
from cvxbench.store.manifest import PuzzleInfo
from cvxbench.store.versions import damaged_files, puzzle_digest, require_described
from cvxbench.system.files import StrPath
from cvxbench.text import counted
from cvxbench.tracks import FRAGMENTS, POLYGONS, track_of

log = logging.getLogger(__name__)

ROUNDING = 1e-5  # of the diameter: published coordinates went through 32-bit floats or a few decimals


def verify_dataset(
    dataset: str | Dataset, *, root: StrPath = ".", progress: Progress | None = None
) -> list[str]:
    """Every fault of a dataset, each on a line that starts with the file. A sound dataset has none."""
    try:
        dataset = load_dataset(dataset, root)
    except DamagedData as error:
        return [str(error)]
    manifest, damage = dataset.manifest, damaged_files(dataset)
    faults = [f"{dataset.folder / path} {fate}" for path, fate in damage.items()]
    spoilt = {path.split("/")[1].removesuffix(".json") for path in damage}
    for done, info in enumerate(manifest.puzzles, 1):
        if info.id not in spoilt:
            try:
                faults += _check(dataset, info)
            except CvxbenchError as error:
                faults.append(str(error))
        if progress:
            progress(done, len(dataset))
    if not manifest.is_whole:
        faults.append(f"{dataset.folder / 'manifest.json'}: its digest is not that of its puzzles")
    if not faults and (fault := other_pictures(dataset) or other_pictures(dataset, Path(root))):
        faults.append(fault)
    return faults


def _check(dataset: Dataset, info: PuzzleInfo) -> Iterator[str]:
    puzzle, generated = dataset.puzzle(info.id), dataset.manifest.generator is not None
    where = dataset.puzzle_folder(info.id) / "puzzle.json"
    if len(puzzle.pieces) != info.pieces:
        yield f"{where} has {len(puzzle.pieces)} pieces, and the manifest says {info.pieces}"
    outline_faults, truth_faults = _CHECKS[track_of(puzzle.family)]
    yield from (f"{where}: {fault}" for fault in outline_faults(puzzle, generated))
    if dataset.has_truth:
        truth, path = dataset.truth(info.id), dataset.folder / "truth" / f"{info.id}.json"
        try:
            check_solution(puzzle, truth)
        except CvxbenchError as error:
            yield f"{path}: {error}"
            return
        yield from (f"{path}: {fault}" for fault in truth_faults(puzzle, truth, info, generated))
        if puzzle_digest(info, puzzle, truth) != info.digest:
            yield f"{where}, its truth or its entry in the manifest is not what the digest covers"


def _crossed_outlines(puzzle: Puzzle, generated: bool) -> Iterator[str]:
    for number, piece in enumerate(puzzle.pieces):
        if not shapely.Polygon(piece.vertices).is_valid:
            yield f"the outline of piece {number} crosses itself"


def _concave_outlines(puzzle: Puzzle, generated: bool) -> Iterator[str]:
    for number, piece in enumerate(puzzle.pieces):
        if generated and not is_convex(piece.vertices):
            yield f"piece {number} is not convex"


def _fragment_faults(puzzle: Puzzle, truth: Truth, info: PuzzleInfo, generated: bool) -> Iterator[str]:
    arrangement = Arrangement(puzzle, truth.poses)
    if (foreign := list(truth.poses).count(None)) != info.foreign:
        yield f"it has {counted(foreign, 'foreign piece')}, and the manifest says {info.foreign}"
    if not len(arrangement.pairs()):
        yield "no two pieces are neighbours, so even the truth scores 0"
    if arrangement.overlap() > (1e-3 if generated else MOST_OVERLAP):
        yield "its pieces overlap"


def _polygon_faults(puzzle: Puzzle, truth: Truth, info: PuzzleInfo, generated: bool) -> Iterator[str]:
    eroded, poses = [piece.vertices for piece in puzzle.pieces], list(filter(None, truth.poses))
    clean = truth.clean or eroded
    if len(poses) != len(eroded) or list(map(len, clean)) != list(map(len, eroded)):
        yield "its poses or its clean outlines are not those of the puzzle's pieces"
        return
    faces = list(map(transform, clean, poses))
    slack = 2 * ROUNDING * float(np.hypot(*np.ptp(np.concatenate(faces), axis=0)))
    if not truth.matings:
        yield "it has no mating, so even the truth scores 0"
    if largest_step(eroded, clean) > puzzle.epsilon + slack:
        yield "a vertex has moved further than ε"
    if generated:  # An imported truth is its publisher's, and was checked as it came in.
        yield from _partition_faults(faces, truth, slack, whole=not (info.lost or info.erased))


_CHECKS = {POLYGONS: (_concave_outlines, _polygon_faults), FRAGMENTS: (_crossed_outlines, _fragment_faults)}


def _partition_faults(faces: list[Floats], truth: Truth, slack: float, whole: bool) -> Iterator[str]:
    edges = [edge for p, e, q, f in truth.matings for edge in ((p, e), (q, f))]
    if len(set(edges)) < len(edges):
        yield "an edge has two mates"
    if mate_gaps(faces, truth.matings).max(initial=0) > slack:
        yield "mated edges do not meet"
    hull = shapely.multipoints(np.concatenate(faces)).convex_hull
    uncovered = hull.area - sum(map(area, faces))
    if uncovered < -slack * hull.length or (whole and uncovered > slack * hull.length):
        yield "the pieces do not tile their hull"
    mated = set(edges)
    free = [
        face[[e, (e + 1) % len(face)]].mean(axis=0)
        for p, face in enumerate(faces)
        for e in range(len(face))
        if (p, e) not in mated
    ]
    if (
        whole
        and shapely.distance(hull.exterior, shapely.points(np.reshape(free, (-1, 2)))).max(initial=0) > slack
    ):
        yield "an inner edge has no mate"


def require_sound(dataset: Dataset, *, whole: bool = True) -> None:
    """Refuse a dataset whose files or manifest have changed. This is the quick part of `verify_dataset`.

    Unless it must be `whole`, its truth may have been taken away, as people do to keep it from a solver.
    """
    try:
        for path, fate in damaged_files(dataset).items():
            if whole or dataset.has_truth or not path.startswith("truth/"):
                raise DamagedData(f"{dataset.folder / path} {fate}")
        if not dataset.manifest.is_whole:
            raise DamagedData(f"{dataset.folder / 'manifest.json'}: its digest is not that of its puzzles")
        require_described(dataset)
        if fault := other_pictures(dataset):
            raise DamagedData(fault)
    except DamagedData as error:
        raise DamagedData(f"{dataset.label} is damaged: {error}; {remedy(dataset)}") from None


def is_sound(dataset: Dataset) -> bool:
    """Whether `require_sound` accepts a dataset."""
    try:
        require_sound(dataset)
    except DamagedData:
        return False
    return True


def sound_among(datasets: Iterable[Dataset]) -> Iterator[Dataset]:
    """The datasets that are sound. Each of the others is named in a warning."""
    for dataset in datasets:
        try:
            require_sound(dataset, whole=False)
        except DamagedData as error:
            log.warning("%s", error)
        else:
            yield dataset


def remedy(dataset: Dataset) -> str:
    """How to repair a damaged dataset."""
    recipe = dataset.manifest.recipe
    if not damaged_files(dataset):
        cause = "" if dataset.manifest.is_whole and other_pictures(dataset) else "its manifest is at fault; "
        return f"{cause}to repair it, build or import the dataset again"
    if recipe is None:
        generator = dataset.manifest.imported_by
        flag = "" if generator in (None, LATEST.number) else f", with --generator {generator}"
        return f"to repair it, import it again under the same name{flag}"
    images = " --images DIR" if recipe.images == "folder" else ""
    return f"to repair it: cvxbench make-dataset --from {shlex.quote(str(dataset.folder))}{images}"


def largest_step(outlines: Sequence[Floats], others: Sequence[Floats]) -> float:
    """The greatest distance between a vertex and its counterpart."""
    return float(np.hypot(*(np.concatenate(outlines) - np.concatenate(others)).T).max())


def mate_gaps(placed: Sequence[Floats], matings: Sequence[Mating]) -> Floats:
    """For each mating, the larger distance between the ends that meet."""
    ends = [
        (
            placed[p][e] - placed[q][(f + 1) % len(placed[q])],
            placed[p][(e + 1) % len(placed[p])] - placed[q][f],
        )
        for p, e, q, f in matings
    ]
    gaps: Floats = np.linalg.norm(np.reshape(ends, (-1, 2, 2)), axis=2).max(axis=1)
    return gaps
