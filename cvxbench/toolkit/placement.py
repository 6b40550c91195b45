"""Poses from matings: by chaining pieces edge to edge, and by a joint least-squares fit."""

import heapq
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve

from cvxbench.geometry import Floats, Ints, Pose, area, compose, fit_pose, transform
from cvxbench.puzzle import Mating, Puzzle
from cvxbench.toolkit.erosion import bisectors, step_moments, undo_erosion

ITERATIONS = 30


def chain_poses(puzzle: Puzzle, matings: Sequence[Mating]) -> list[Pose | None]:
    """Each piece laid against a placed mate, longest edges first. A piece with no mating gets None.

    Islands that no mating connects are set side by side.
    """
    polygons = [piece.vertices for piece in puzzle.pieces]
    mates: dict[int, list[tuple[float, int, int, int, int]]] = {}
    for p, e, q, f in matings:
        length = math.dist(*_ends(polygons[p], e))
        mates.setdefault(p, []).append((-length, p, e, q, f))
        mates.setdefault(q, []).append((-length, q, f, p, e))
    poses: dict[int, Pose] = {}
    shelf = 0.0
    for first in sorted(mates, key=lambda piece: -area(polygons[piece])):
        if first in poses:
            continue
        island: dict[int, Pose] = {first: (0.0, 0.0, 0.0)}
        queue = sorted(mates[first])
        while queue:
            _, p, e, q, f = heapq.heappop(queue)
            if q not in island:
                island[q] = fit_pose(_ends(polygons[q], f), transform(_ends(polygons[p], e), island[p])[::-1])
                for link in mates[q]:
                    heapq.heappush(queue, link)
        points = np.concatenate([transform(polygons[piece], pose) for piece, pose in island.items()])
        (left, top), (width, _) = points.min(axis=0).tolist(), np.ptp(points, axis=0).tolist()
        poses |= {piece: compose((0.0, shelf - left, -top), pose) for piece, pose in island.items()}
        shelf += 1.1 * width
    return [poses.get(piece) for piece in range(len(polygons))]


def fit_poses(
    puzzle: Puzzle,
    matings: Sequence[Mating],
    *,
    erosion_aware: bool = True,
    start: Sequence[Pose | None] | None = None,
) -> list[Pose | None]:
    """The poses that best satisfy all matings at once, found from `start` (by default `chain_poses`).

    Without `erosion_aware` this minimises the paper's Eq. 5, which closes the gaps and so shrinks the puzzle.
    With it, the expected erosion is undone, the corners that meet share one junction, and each corner
    counts by how precisely erosion lets it be known.
    """
    poses = list(chain_poses(puzzle, matings) if start is None else start)
    matings = [mating for mating in matings if poses[mating[0]] is not None and poses[mating[2]] is not None]
    if not matings:
        return poses
    polygons = [piece.vertices for piece in puzzle.pieces]
    sides = np.array([len(polygon) for polygon in polygons])
    springs = _mating_vertices(sides, np.array(matings))
    if erosion_aware:
        corners = np.unique(springs)
        links = sparse.coo_array((np.ones(len(springs)), tuple(springs.T)), shape=(sides.sum(),) * 2)
        junctions = np.unique(connected_components(links)[1][corners], return_inverse=True)[1]
        points = np.concatenate([undo_erosion(polygon, puzzle.epsilon) for polygon in polygons])[corners]
        gauges = np.concatenate([_gauges(polygon, puzzle.epsilon) for polygon in polygons])[corners]
    else:
        corners, junctions = springs.ravel(), np.arange(springs.size) // 2
        points, gauges = np.concatenate(polygons)[corners], np.tile([1, 1j], (len(corners), 1))
    moving, owners = np.unique(np.repeat(np.arange(len(sides)), sides)[corners], return_inverse=True)
    fitted = _relax(np.array([poses[piece] for piece in moving]), owners, points @ [1, 1j], gauges, junctions)
    for piece, (angle, x, y) in zip(moving, fitted.tolist(), strict=True):
        poses[piece] = angle, x, y
    return poses


def _ends(polygon: Floats, edge: int) -> Floats:
    return polygon[[edge, (edge + 1) % len(polygon)]]


def _mating_vertices(sides: Ints, matings: Ints) -> Ints:
    """The pairs of vertices that matings bring together, numbered through all pieces."""
    first = np.cumsum(sides) - sides
    p, e, q, f = matings.T
    starts = np.column_stack([first[p] + e, first[q] + (f + 1) % sides[q]])
    return np.concatenate([starts, np.column_stack([first[p] + (e + 1) % sides[p], first[q] + f])])


def _gauges(polygon: Floats, epsilon: float) -> NDArray[np.complex128]:
    """For each corner, the directions along and across its bisector, each divided by the spread there."""
    _, along, across = step_moments(polygon, epsilon)
    spreads = np.sqrt(np.column_stack([along, across]))
    return np.asarray(np.outer(bisectors(polygon) @ [1, 1j], [1, 1j]) / spreads, dtype=np.complex128)


def _relax(
    poses: Floats,
    owners: Ints,
    points: NDArray[np.complex128],
    gauges: NDArray[np.complex128],
    junctions: Ints,
) -> Floats:
    """Gauss-Newton over poses and junctions. Points are complex; each gauge measures one part of a gap."""
    size = float(np.abs(points).max())
    turn, shift = poses[:, 0].copy(), poses[:, 1] + 1j * poses[:, 2]
    meeting = np.zeros(junctions.max() + 1, dtype=np.complex128)
    np.add.at(meeting, junctions, points * np.exp(1j * turn[owners]) + shift[owners])
    meeting /= np.bincount(junctions)
    split, unknowns = 3 * len(poses), 3 * len(poses) + 2 * len(meeting)
    columns = np.column_stack([3 * owners[:, None] + [0, 1, 2], split + 2 * junctions[:, None] + [0, 1]])
    layout = np.repeat(columns, 2, axis=0).ravel(), np.arange(0, 10 * len(points) + 1, 5)
    for _ in range(ITERATIONS):
        rotation = np.exp(1j * turn[owners])
        measure = np.conj(gauges * rotation[:, None])
        gaps = (measure * (points * rotation + shift[owners] - meeting[junctions])[:, None]).real
        levers = meeting[junctions] - shift[owners]  # A gauge turns with its piece.
        effects = np.column_stack([1j * levers / size, np.tile([1, 1j, -1, -1j], (len(points), 1))])
        slopes = (measure[:, :, None] * effects[:, None, :]).real
        jacobian = sparse.csr_array((slopes.ravel(), *layout), shape=(gaps.size, unknowns))
        # The slight damping holds each island where it is: nothing else fixes its rigid motion.
        step = -spsolve(jacobian.T @ jacobian + 1e-8 * sparse.eye_array(unknowns), jacobian.T @ gaps.ravel())
        step /= max(1.0, 2 * np.abs(step[:split:3]).max() / size)  # half a radian at most
        turn += step[:split:3] / size
        shift += step[1:split:3] + 1j * step[2:split:3]
        meeting += step[split::2] + 1j * step[split + 1 :: 2]
        if np.abs(step).max() < 1e-5 * size:
            break
    return np.column_stack([turn, shift.real, shift.imag])
