"""Our re-implementation, after Harel, Shahar and Ben-Shahar, *Pictorial and Apictorial Polygonal Jigsaw
Puzzles from Arbitrary Number of Crossing Cuts* (IJCV 2024)."""

from cvxbench import Puzzle, Solution
from cvxbench.toolkit import Budget, check_range, find_cycles, match_lengths
from cvxbench.toolkit.pictorial import MAX_W, keep_similar_pictures
from cvxbench.toolkit.springs import Placement, Springs, fallback_options, require_box2d

from .loops import keep_straight_cuts, merge_loops, rank_loops

__all__ = ["check", "fallback_options", "solve", "warm_up"]

PUZZLE_FAMILIES = ["polygons"]
REVISION = 1  # of its published results: raise it when its answers change


def solve(
    puzzle: Puzzle,
    *,
    w: int = 5,
    alpha: float = 0.5,
    threshold: float = 0.4,
    placement: Placement = "springs",
    time_limit: float | None = None,
) -> Solution:
    """Hierarchical loops (after Harel, Shahar and Ben-Shahar, 2024): edges that match in length, angle and
    colour form loops of four pieces and loops of loops, merged from the best down. For straight cuts only.
    """
    budget = Budget(time_limit)
    springs = Springs(puzzle, placement, budget)
    graph = keep_straight_cuts(match_lengths(puzzle, budget))
    graph = keep_similar_pictures(puzzle, graph, w, threshold, budget=budget)
    loops = rank_loops(puzzle, find_cycles(graph, range(4, 5), budget), springs, alpha, budget)
    matings = merge_loops(loops, graph)
    return budget.solution(springs.place(matings), matings, springs.notes)


def check(*, w: int, alpha: float, threshold: float) -> None:
    """Refuse bad options."""
    check_range(1, MAX_W, w=w)
    check_range(0, 1, alpha=alpha, threshold=threshold)


def warm_up(*, placement: str = "springs") -> None:
    """Load Box2D."""
    require_box2d(placement)
