"""The simplest sensible solver, and the one to copy when you start your own."""

from itertools import pairwise

from cvxbench import Puzzle, Solution
from cvxbench.geometry import edge_lengths
from cvxbench.toolkit import chain_poses

PUZZLE_FAMILIES = ["polygons"]
REVISION = 1  # of its published results: raise it when its answers change


def solve(puzzle: Puzzle, *, slack: float = 0.001) -> Solution:
    """Mates the edges that are closest in length, then lays the pieces edge to edge. It ignores pictures.

    Erosion changes the difference between two mates' lengths by at most 4ε; `slack` allows for rounding.
    """
    edges = sorted(
        (length, p, e)
        for p, piece in enumerate(puzzle.pieces)
        for e, length in enumerate(edge_lengths(piece.vertices).tolist())
    )
    pairs = sorted((longer - shorter, p, e, q, f) for (shorter, p, e), (longer, q, f) in pairwise(edges))
    matings: list[tuple[int, int, int, int]] = []
    taken: set[tuple[int, int]] = set()
    for difference, p, e, q, f in pairs:
        if difference <= 4 * puzzle.epsilon + slack and p != q and not taken & {(p, e), (q, f)}:
            matings.append((p, e, q, f))
            taken |= {(p, e), (q, f)}
    return Solution(chain_poses(puzzle, matings), matings)
