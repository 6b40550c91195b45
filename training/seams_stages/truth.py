"""What the truth says of an example's points and moves."""

import math
from typing import NamedTuple

import numpy as np
from cvxbench.solvers.seams.estimation import GAPS
from scipy.spatial import KDTree

from cvxbench import Puzzle, Truth
from cvxbench.geometry import Floats, Ints
from cvxbench.scoring.joins import MOST_TURN, REACH, Arrangement
from cvxbench.scoring.overlay import Complexes
from cvxbench.toolkit.closing import SHIFT, TURN
from cvxbench.toolkit.layout import Layout
from cvxbench.toolkit.rims import SIZE, Rims, from_pose

NO_PARTNER = -1
WIDEST = 18.0  # units of gap, across which two points are still partners
_FAR_AWAY = 1e6  # pixels between foreign pieces


class Places(NamedTuple):
    """Where the rims belong."""

    turns: Complexes
    shifts: Complexes
    partners: Ints
    """For each point, the one that it faces across a seam, or NO_PARTNER."""
    widths: Floats

    @property
    def gap(self) -> float:
        """The median, as a share of a piece's size."""
        widths = self.widths[self.partners != NO_PARTNER]
        return float(np.clip(np.median(widths) / SIZE, *GAPS)) if len(widths) else math.nan


def true_places(rims: Rims, truth: Truth) -> Places:
    """Foreign pieces lie far from all others."""
    poses = [pose or (0, _FAR_AWAY * (piece + 1), 0) for piece, pose in enumerate(truth.poses)]
    turns, shifts = np.array([from_pose(rims, piece, pose) for piece, pose in enumerate(poses)]).T
    owners = rims.owners
    points, normals = turns[owners] * rims.points + shifts[owners], turns[owners] * rims.normals
    flat = np.column_stack([points.real, points.imag])
    distances, near = KDTree(flat).query(flat, min(len(flat), 24))
    across = (owners[near] != owners[:, None]) & (distances < WIDEST)
    partners = near[np.arange(len(near)), across.argmax(axis=1)]
    facing = across.any(axis=1) & ((normals * normals[partners].conj()).real < -0.5)
    widths = ((points[partners] - points) * normals.conj()).real
    return Places(turns, shifts, np.where(facing, partners, NO_PARTNER), widths)


def neighbours(puzzle: Puzzle, truth: Truth) -> Ints:
    """The true pairs of neighbours."""
    return Arrangement(puzzle, truth.poses).pairs()


def move_errors(layout: Layout, true: Places, moves: Ints, motions: Complexes) -> Floats:
    """How far each move leaves its two pieces from their true relation. The scorer allows 1."""
    (a, b), sizes = moves.T, layout.rims.sizes
    turns, shifts = (
        motions[:, TURN] * layout.turns[a],
        motions[:, TURN] * layout.shifts[a] + motions[:, SHIFT],
    )
    # As the scorer does it: the larger piece is laid on its true pose.
    back = np.where(sizes[a] > sizes[b], true.turns[a] / turns, true.turns[b] / layout.turns[b])
    miss = np.abs(back * (shifts - layout.shifts[b]) - true.shifts[a] + true.shifts[b])
    twist = np.abs(np.angle(turns / layout.turns[b] * true.turns[b] / true.turns[a]))
    return np.asarray(np.maximum(miss / (REACH * np.sqrt(sizes[a] * sizes[b])), twist / MOST_TURN))
