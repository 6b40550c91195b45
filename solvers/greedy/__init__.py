"""Our re-implementation of Ohayon, Shahar and Ben-Shahar, *Solving Convex Partition Visual Jigsaw Puzzles*
(2025). By default it extrapolates pictures classically, where the paper uses Stable Diffusion."""

from functools import partial
from typing import Literal

from cvxbench import Puzzle, Solution
from cvxbench.toolkit import (
    Budget,
    Compatibility,
    check_range,
    find_cycles,
    match_lengths,
    merge_ranked,
    report_stage,
)
from cvxbench.toolkit.diffusion import DEFAULT_MODEL, diffuse, load_model
from cvxbench.toolkit.extrapolation import Extrapolation, nearest, telea
from cvxbench.toolkit.pictorial import MAX_W, keep_similar_pictures
from cvxbench.toolkit.springs import Placement, Springs, fallback_options, require_box2d

from .selection import keep_compatible, rank_cycles, resolve_conflicts

__all__ = ["check", "fallback_options", "solve", "warm_up"]

PUZZLE_FAMILIES = ["polygons"]
REVISION = 1  # of its published results: raise it when its answers change


def solve(
    puzzle: Puzzle,
    *,
    w: int = 5,
    tau: float = 50,
    alpha: float = 0.5,
    threshold: float = 0.4,
    compatibility: Compatibility | None = None,
    extrapolation: Literal["nearest", "telea", "diffusion", "none"] = "nearest",
    placement: Placement = "springs",
    model: str = DEFAULT_MODEL,
    device: str = "auto",
    steps: int = 50,
    batch: int = 4,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """Greedy cycle merging (Ohayon, Shahar and Ben-Shahar, 2025): edges that match in length and colour
    form cycles round junctions, which are ranked by a spring simulation and merged from the best down.

    A `compatibility` replaces the paper's Eq. 4.
    `extrapolation="none"` ignores the pictures. The options from `model` to `seed` are for "diffusion".
    """
    budget = Budget(time_limit)
    springs = Springs(puzzle, placement, budget)
    graph = match_lengths(puzzle, budget)
    report_stage("lengths", graph)
    if compatibility:
        graph = keep_compatible(puzzle, graph, compatibility, threshold)
    elif extrapolation != "none":
        extend = _choose_extrapolation(extrapolation, model, device, steps, batch, seed)
        graph = keep_similar_pictures(puzzle, graph, w, threshold, extend, budget)
    report_stage("threshold", graph)
    found = find_cycles(graph, budget=budget)
    report_stage("cycles", (mating for cycle in found for mating in cycle.matings))
    cycles = rank_cycles(found, springs, alpha, tau, budget)
    report_stage("ranking (τ)", (mating for cycle in cycles for mating in cycle))
    matings = resolve_conflicts(merge_ranked(cycles), graph)
    return budget.solution(springs.place(matings), matings, springs.notes)


def check(
    *,
    w: int,
    tau: float,
    alpha: float,
    threshold: float,
    extrapolation: str,
    model: str,
    device: str,
    steps: int,
    batch: int,
) -> int | None:
    """Refuse bad options and a model that will not load. One worker is enough to fill a GPU."""
    check_range(1, MAX_W, w=w)
    check_range(0, 1, alpha=alpha, threshold=threshold)
    check_range(0, float("inf"), tau=tau)
    check_range(1, 999, steps=steps, batch=batch)
    return 1 if extrapolation == "diffusion" and load_model(model, device).device != "cpu" else None


def warm_up(
    *,
    extrapolation: str = "nearest",
    placement: str = "springs",
    model: str = DEFAULT_MODEL,
    device: str = "auto",
) -> None:
    """Load what the options call for."""
    require_box2d(placement)
    if extrapolation == "diffusion":
        load_model(model, device)


def _choose_extrapolation(
    name: str, model: str, device: str, steps: int, batch: int, seed: int
) -> Extrapolation:
    if name == "diffusion":
        return partial(diffuse, model=load_model(model, device), steps=steps, batch=batch, seed=seed)
    return {"nearest": nearest, "telea": telea}[name]
