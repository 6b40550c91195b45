"""A small network scores pairs of edges by their pictures and shapes, and the likeliest pairs are mated.
It was trained on painted pictures only, and is a baseline to copy."""

import functools
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cvxbench import Puzzle, Solution
from cvxbench.toolkit import Budget, MatingGraph, check_range, fit_poses, match_lengths
from cvxbench.toolkit.extras import require_learn

from .decoding import choose_matings

if TYPE_CHECKING:
    from .network import Network

__all__ = ["check", "solve", "warm_up"]

PUZZLE_FAMILIES = ["polygons"]
REVISION = 1  # of its published results: raise it when its answers change
WEIGHTS = Path(__file__).with_name("weights.safetensors")


def solve(
    puzzle: Puzzle, *, weights: Path | None = None, threshold: float = 0.2, pictures: bool = True
) -> Solution:
    """Mate edges from the likeliest pair down to the probability `threshold`, with one mate an edge.

    `weights` is a file that the training script wrote. `pictures=False` uses only the shapes.
    """
    budget = Budget()
    graph = weigh_links(puzzle, match_lengths(puzzle, budget), _network(weights), pictures)
    matings = choose_matings(puzzle, graph.keep(graph.weights >= threshold))
    return budget.solution(fit_poses(puzzle, matings), matings)


def weigh_links(puzzle: Puzzle, graph: MatingGraph, network: "Network", pictures: bool = True) -> MatingGraph:
    """The graph with the network's probability as the weight of each link."""
    import torch

    from cvxbench.toolkit.tensors import collate

    from .network import STRIPS

    batch = collate([puzzle], strips=STRIPS)
    if batch.strips is not None and not pictures:
        batch.strips.zero_()
    with torch.inference_mode():
        return replace(graph, weights=network(batch, [graph]).mated.exp().double().numpy())


def check(*, weights: Path | None, threshold: float) -> None:
    """Refuse a missing extra, a bad threshold and weights that will not load."""
    check_range(0, 1, threshold=threshold)
    _network(weights)


def warm_up(*, weights: Path | None = None) -> None:
    """Load torch and the weights."""
    _network(weights)


@functools.cache
def _network(weights: Path | None) -> "Network":
    require_learn("this solver")
    from .network import load_network

    return load_network(Path(weights or WEIGHTS))
