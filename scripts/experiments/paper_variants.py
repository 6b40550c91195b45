"""The greedy solver with one of our choices undone, to find why it scores so far above the paper's figures.

`paper_experiments.py` runs these variants.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from unittest import mock

import numpy as np
from cvxbench.solvers.greedy.selection import rank_cycles, resolve_conflicts
from scipy.spatial import Delaunay

from cvxbench import Dataset, Puzzle, Solution, Truth
from cvxbench.generate import convex
from cvxbench.generate.legacy import LegacyWall
from cvxbench.generate.partition import Partition, partition_of
from cvxbench.generate.shuffling import break_up
from cvxbench.geometry import area
from cvxbench.pictures import Picture, load_picture
from cvxbench.toolkit import Aggregate, Budget, find_cycles, match_lengths, merge_ranked
from cvxbench.toolkit.pictorial import keep_similar_pictures
from cvxbench.toolkit.springs import Springs

THRESHOLD = 0.4


def solve(puzzle: Puzzle, *, literal: bool = False, noise: float = 0.0, seed: int = 0) -> Solution:
    """`literal` drops our angle filter, scales scores over the links alone, and allows two common edges.

    `noise` is the standard deviation of an error that is added to each pictorial score, which is from 0 to 1.
    """
    budget = Budget()
    springs = Springs(puzzle, budget=budget)
    graph = keep_similar_pictures(puzzle, match_lengths(puzzle, budget), threshold=0)
    weights = graph.weights
    if literal:
        graph = replace(graph, angle_error=np.full_like(graph.angle, math.pi))
        weights = (weights - weights.min()) / (np.ptp(weights) or 1)
    weights = weights + noise * np.random.default_rng([seed, len(weights)]).standard_normal(len(weights))
    if puzzle.has_pictures:
        graph = replace(graph, weights=weights).keep(weights >= THRESHOLD)
    cycles = rank_cycles(find_cycles(graph, budget=budget), springs, 0.5, 50, budget)
    with mock.patch.object(Aggregate, "agrees_with", _one_mate if literal else Aggregate.agrees_with):
        matings = resolve_conflicts(merge_ranked(cycles), graph)
    return budget.solution(springs.place(matings), matings)


def _one_mate(aggregate: Aggregate, matings: list[tuple[int, int, int, int]]) -> bool:
    mates = aggregate._mates
    return all(
        mates.get((p, e), (q, f)) == (q, f) and mates.get((q, f), (p, e)) == (p, e) for p, e, q, f in matings
    )


def with_slivers(dataset: Dataset, pictures: list[Picture | None]) -> Iterator[tuple[Puzzle, Truth]]:
    """Puzzles like the dataset's, but from uniform seed points, with no limit on how sharp a corner is."""
    rng = np.random.default_rng(0)
    for info, picture in zip(dataset.manifest.puzzles, pictures, strict=True):
        pixels = picture and load_picture(picture, 1600)
        size = (1600, 1200) if pixels is None else pixels.shape[1::-1]
        wall = None if pixels is None else LegacyWall.disguised(pixels, rng)
        yield break_up(_uniform_partition(size, info.pieces, rng), "convex", info.xi, rng, wall=wall)


def _uniform_partition(size: tuple[int, ...], pieces: int, rng: np.random.Generator) -> Partition:
    points = rng.random((pieces + 3, 2)) * size
    triangles = [
        corners if area(points[corners]) > 0 else corners[::-1] for corners in Delaunay(points).simplices
    ]
    mesh = convex._Mesh(points, np.array(triangles))
    edges = sorted(mesh.owners)
    with mock.patch.object(convex, "FLATTEST", math.pi):
        for number in rng.permutation(len(edges)):
            mesh.merge(*edges[number], pieces)
    return partition_of([points[face] for face in mesh.faces.values()])
