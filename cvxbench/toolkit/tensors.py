"""Puzzles as padded tensors, and predicted tensors as solutions. Needs the extra `learn`.

docs/learning.md gives the shapes and the frames.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cvxbench.errors import CvxbenchError
from cvxbench.geometry import Floats, Pose, area, centroid, compose, resample, transform, wrap_angle
from cvxbench.puzzle import FRAGMENTS, Mating, Piece, Puzzle, Solution, canonical
from cvxbench.scoring.joins import Arrangement
from cvxbench.toolkit.options import check_range
from cvxbench.toolkit.placement import fit_poses
from cvxbench.toolkit.sampling import sample_square, sample_strips

ROW_STEP = 0.025  # units between the rows of a strip: a little less than the gaps of mild erosion
MAX_SAMPLES = 1024  # along any axis; more would not fit in memory
NO_MATE = -1
Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Batch:
    """B puzzles, padded to P pieces of V vertices. What was not asked for, or is not known, is None."""

    puzzles: list[Puzzle]
    """Without their pictures."""
    truths: list[Solution] | None
    unit: Tensor
    epsilon: Tensor
    outlines: Tensor
    piece_mask: Tensor
    vertex_mask: Tensor
    strips: Tensor | None = None
    pictures: Tensor | None = None
    picture_reach: Tensor | None = None
    poses: Tensor | None = None
    placed: Tensor | None = None
    mates: Tensor | None = None
    neighbours: Tensor | None = None

    def to(self, device: str | torch.device) -> "Batch":
        """The same batch with its tensors on a device."""
        return self._map(lambda tensor: tensor.to(device))

    def pin_memory(self) -> "Batch":
        """What a `DataLoader` calls if it has `pin_memory=True`."""
        return self._map(Tensor.pin_memory)

    def _map(self, change: Callable[[Tensor], Tensor]) -> "Batch":
        return replace(self, **{name: change(x) for name, x in vars(self).items() if isinstance(x, Tensor)})


def collate(
    samples: Sequence[Puzzle | tuple[Puzzle, Solution]],
    *,
    strips: tuple[int, int] | None = None,
    pictures: int | None = None,
    points: int = 64,
) -> Batch:
    """A batch of puzzles, or of pairs of a puzzle and its truth.

    `strips` gives the rows and columns of a strip along each edge, and `pictures` the side of a picture of
    each piece. A fragment's outline becomes `points` vertices at equal steps.
    """
    if isinstance(samples, Puzzle) or not samples:
        raise CvxbenchError("collate takes a list with at least one puzzle, such as [puzzle]")
    if strips is not None and np.shape(strips) != (2,):
        raise CvxbenchError(f"strips must be (rows, columns), such as (6, 32), not {strips!r}")
    rows, columns = strips or (1, 1)
    _check_counts(1, rows=rows, columns=columns, pictures=1 if pictures is None else pictures)
    _check_counts(3, points=points)
    puzzles = [sample if isinstance(sample, Puzzle) else sample[0] for sample in samples]
    truths = [sample[1] for sample in samples if not isinstance(sample, Puzzle)]
    if 0 < len(truths) < len(puzzles):
        raise CvxbenchError("collate takes a truth with every puzzle, or with none")
    arrays = [_inputs(puzzle, strips, pictures, points) for puzzle in puzzles]
    for own, puzzle, truth in zip(arrays, puzzles, truths, strict=False):
        own |= _targets(puzzle, truth, own["vertex_mask"].shape[1])
    tensors = {
        name: torch.from_numpy(_padded([own[name] for own in arrays], NO_MATE if name == "mates" else 0))
        for name in arrays[0]
    }
    bare = [replace(puzzle, pieces=[Piece(piece.vertices) for piece in puzzle.pieces]) for puzzle in puzzles]
    return Batch(bare, truths or None, **tensors)


def to_solutions(
    batch: Batch, *, poses: Tensor | None = None, placed: Tensor | None = None, mates: Tensor | None = None
) -> list[Solution]:
    """A solution for each puzzle, from predictions in the shapes and frames of the batch's own targets.

    Without `poses`, they are fitted to the mates. A mate that is no edge of another piece is passed over.
    """
    if poses is None and mates is None:
        raise CvxbenchError("to_solutions needs poses, mates or both")
    size = tuple(batch.vertex_mask.shape)
    for name, given, shape in (
        ("poses", poses, (*size[:2], 3)),
        ("placed", placed, size[:2]),
        ("mates", mates, (*size, 2)),
    ):
        if given is not None and tuple(given.shape) != shape:
            raise CvxbenchError(f"{name} has the shape {tuple(given.shape)}; this batch needs {shape}")
    solutions = []
    for b, puzzle in enumerate(batch.puzzles):
        matings = [] if mates is None else _matings(puzzle, mates[b].long().tolist())
        found = fit_poses(puzzle, matings) if poses is None else _pixel_poses(puzzle, poses[b].tolist())
        kept = [True] * len(found) if placed is None else placed[b, : len(found)].tolist()
        solutions.append(
            Solution([pose if keep else None for pose, keep in zip(found, kept, strict=True)], matings)
        )
    return solutions


def _check_counts(least: int, **counts: int) -> None:
    for name, count in counts.items():
        if isinstance(count, bool) or not isinstance(count, int | np.integer):
            raise CvxbenchError(f"{name} must be a whole number, such as 32, not {count!r}")
    check_range(least, MAX_SAMPLES, **counts)


def _frame(puzzle: Puzzle) -> tuple[Floats, float]:
    """Each piece's centroid, and the unit of length: the side of a square with the pieces' mean area."""
    polygons = [piece.vertices for piece in puzzle.pieces]
    return np.array([centroid(p) for p in polygons]), math.sqrt(sum(map(area, polygons)) / len(polygons))


def _inputs(puzzle: Puzzle, strips: tuple[int, int] | None, pictures: int | None, points: int) -> Arrays:
    centres, unit = _frame(puzzle)
    ragged = puzzle.family == FRAGMENTS
    outlines = [resample(piece.vertices, points) if ragged else piece.vertices for piece in puzzle.pieces]
    images = [
        np.zeros((1, 1, 4), np.uint8) if piece.image is None else piece.image for piece in puzzle.pieces
    ]
    arrays = {
        "unit": np.array(unit),
        "epsilon": np.array(puzzle.epsilon / unit),
        "outlines": _padded(
            [(outline - centre) / unit for outline, centre in zip(outlines, centres, strict=True)]
        ),
        "piece_mask": np.ones(len(outlines), bool),
        "vertex_mask": _padded([np.ones(len(outline), bool) for outline in outlines]),
    }
    if strips:
        pairs = zip(images, outlines, strict=True)
        arrays["strips"] = _padded([sample_strips(*pair, *strips, ROW_STEP * unit) for pair in pairs])
    if pictures:
        reach = max(
            np.abs(p.vertices - centre).max() for p, centre in zip(puzzle.pieces, centres, strict=True)
        )
        arrays["pictures"] = np.array(
            [sample_square(*pair, reach, pictures) for pair in zip(images, centres, strict=True)]
        )
        arrays["picture_reach"] = np.array(reach / unit)
    return arrays


def _targets(puzzle: Puzzle, truth: Solution, vertices: int) -> Arrays:
    (centres, unit), count = _frame(puzzle), len(puzzle.pieces)
    placed = np.array([pose is not None for pose in truth.poses])
    poses = np.zeros((count, 3))
    for piece, pose in enumerate(truth.poses):
        if pose is not None:
            poses[piece] = wrap_angle(pose[0]), *transform(centres[piece], pose) / unit
    poses[placed, 1:] -= poses[placed, 1:].mean(axis=0)
    mates, neighbours = np.full((count, vertices, 2), NO_MATE, np.int64), np.zeros((count, count), bool)
    if puzzle.family == FRAGMENTS:
        neighbours[*Arrangement(puzzle, truth.poses).pairs().T] = True
    for p, e, q, f in truth.matings:
        mates[p, e], mates[q, f], neighbours[p, q] = (q, f), (p, e), True
    return {"poses": poses, "placed": placed, "mates": mates, "neighbours": neighbours | neighbours.T}


def _padded(arrays: Sequence[NDArray[Any]], fill: int = 0) -> NDArray[Any]:
    """Arrays stacked, each filled up to the largest along every axis. Real numbers become float32."""
    shape = [max(sizes) for sizes in zip(*(array.shape for array in arrays), strict=True)]
    stack = np.full(
        (len(arrays), *shape), fill, np.float32 if arrays[0].dtype.kind == "f" else arrays[0].dtype
    )
    for number, array in enumerate(arrays):
        stack[(slice(number, number + 1), *map(slice, array.shape))] = array
    return stack


def _pixel_poses(puzzle: Puzzle, poses: list[list[float]]) -> list[Pose | None]:
    centres, unit = _frame(puzzle)
    return [
        compose((angle, x * unit, y * unit), (0.0, -left, -top))
        for (left, top), (angle, x, y) in zip(centres.tolist(), poses, strict=False)
    ]


def _matings(puzzle: Puzzle, mates: list[list[list[int]]]) -> list[Mating]:
    if puzzle.family == FRAGMENTS:
        return []
    edges = {(p, e) for p, piece in enumerate(puzzle.pieces) for e in range(len(piece.vertices))}
    named = ((p, e, mates[p][e][0], mates[p][e][1]) for p, e in edges)
    return sorted({canonical(mating) for mating in named if mating[2:] in edges and mating[0] != mating[2]})
