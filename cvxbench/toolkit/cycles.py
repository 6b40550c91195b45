"""Cycles of the mating graph in which mating links and piece links alternate: pieces round one junction."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cvxbench.geometry import Ints
from cvxbench.puzzle import Mating
from cvxbench.toolkit.budget import Budget
from cvxbench.toolkit.graph import MatingGraph, unroll

MAX_PATHS = 300  # open paths of one length from one corner
CYCLES_A_PIECE = 25  # kept for ranking; a puzzle has one or two true cycles a piece
MIN_CYCLES = 500
TIME_SHARE = 0.4
_STAGE = "the cycle search"


@dataclass(frozen=True)
class Cycle:
    """The matings round one junction, in order."""

    matings: tuple[Mating, ...]
    strain: float
    """A lower bound on Eq. 7, for small angles, from the misfit of lengths and of the angles' sum."""


def find_cycles(graph: MatingGraph, sizes: range = range(3, 11), budget: Budget | None = None) -> list[Cycle]:
    """The cycles of `sizes` different pieces whose corners can add up to 2π, least strained first."""
    budget = budget or Budget()
    cap = max(MIN_CYCLES, CYCLES_A_PIECE * (int(graph.piece[-1]) + 1))
    found = heapq.nsmallest(cap + 1, _search(graph, sizes, budget))
    if budget.over_cap(_STAGE, len(found), cap):
        found.pop()
    preceding = graph.following.argsort().tolist()
    return [
        Cycle(tuple(graph.matings((path[i - 1], preceding[node]) for i, node in enumerate(path))), strain)
        for strain, path in found
    ]


def _search(graph: MatingGraph, sizes: range, budget: Budget) -> Iterator[tuple[float, list[int]]]:
    """Each cycle once, as its strain and its corners from the lowest. A node stands for its first corner."""
    both_ways = np.concatenate([graph.links, graph.links[:, ::-1]])
    nodes, mates = both_ways[np.argsort(both_ways[:, 0], kind="stable")].T
    degree = np.bincount(nodes, minlength=len(graph.piece))
    first = np.cumsum(degree) - degree
    # Crossing an edge at its first vertex leads to the corner at its mate's last.
    target = graph.following[mates]
    # Two springs across a mating hold at least Δ²/2 + (l·φ)²/2, for lengths Δ apart and at an angle φ.
    stretch = (graph.length[nodes] - graph.length[mates]) ** 2 / 2
    give = 2 / np.maximum(graph.length[nodes] * graph.length[mates], np.finfo(np.float32).tiny)
    # A sum cannot be 2π once even its least possible value is past that.
    least = np.maximum(graph.angle - graph.angle_error, 0)

    for start in np.unique(target).tolist():
        paths: Ints = np.array([[start]])
        crossed: Ints = np.empty((1, 0), dtype=np.intp)
        while len(paths) and paths.shape[1] < sizes.stop:
            rows, offsets = unroll(degree[paths[:, -1]])
            steps = first[paths[rows, -1]] + offsets
            if paths.shape[1] in sizes:
                home = target[steps] == start
                closed, links = paths[rows[home]], np.column_stack([crossed[rows[home]], steps[home]])
                misfit = np.abs(graph.angle[closed].sum(axis=1) - 2 * math.pi)
                strain = stretch[links].sum(axis=1) + misfit**2 / give[links].sum(axis=1)
                flat = misfit <= graph.angle_error[closed].sum(axis=1)
                yield from zip(strain[flat].tolist(), closed[flat].tolist(), strict=True)
            if paths.shape[1] == sizes[-1]:
                break
            room = 2 * math.pi - least[paths].sum(axis=1)
            onward = (target[steps] > start) & (least[target[steps]] <= room[rows])
            rows, steps = rows[onward], steps[onward]
            fresh = (graph.piece[paths][rows] != graph.piece[target[steps], None]).all(axis=1)
            rows, steps = rows[fresh], steps[fresh]
            if budget.over_cap(_STAGE, len(rows), MAX_PATHS):
                cost = stretch[crossed].sum(axis=1)[rows] + stretch[steps]
                best = np.flatnonzero(cost <= np.partition(cost, MAX_PATHS)[MAX_PATHS])[:MAX_PATHS]
                rows, steps = rows[best], steps[best]
            paths = np.column_stack([paths[rows], target[steps]])
            crossed = np.column_stack([crossed[rows], steps])
        if budget.out_of_time(_STAGE, TIME_SHARE):
            return
