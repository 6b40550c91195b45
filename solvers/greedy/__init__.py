"""The solver of Ohayon, Shahar and Ben-Shahar, *Solving Convex Partition Visual Jigsaw Puzzles* (2025)."""

from cvxbench import Puzzle, Solution
from cvxbench.toolkit import Budget, find_cycles, match_lengths, merge_ranked
from cvxbench.toolkit import extrapolation as ex
from cvxbench.toolkit.pictorial import keep_similar_pictures
from cvxbench.toolkit.springs import Placement, Springs

from .selection import rank_cycles, resolve_conflicts

__all__ = ["solve"]


def solve(
    puzzle: Puzzle,
    *,
    w: int = 5,
    tau: float = 50,
    alpha: float = 0.5,
    threshold: float = 0.4,
    placement: Placement = "springs",
    extrapolation: str = "nearest",
    time_limit: float | None = None,
) -> Solution:
    """Greedy cycle merging (Ohayon, Shahar and Ben-Shahar, 2025)."""
    budget = Budget(time_limit)
    springs = Springs(puzzle, placement, budget)
    graph = keep_similar_pictures(
        puzzle, match_lengths(puzzle, budget), w, threshold, getattr(ex, extrapolation), budget
    )
    cycles = rank_cycles(find_cycles(graph, budget=budget), springs, alpha, tau, budget)
    matings = resolve_conflicts(merge_ranked(cycles), graph)
    return budget.solution(springs.place(matings), matings, springs.notes)
