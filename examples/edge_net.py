"""A small network that learns which edges continue each other's colours."""

from functools import cache
from pathlib import Path

import torch
from torch import Tensor, nn

from cvxbench import Puzzle, generate_puzzles
from cvxbench.toolkit import edge_strips, list_edges


def make_network() -> nn.Module:
    """From an edge's strip to a code for each place along it."""
    return nn.Sequential(
        nn.Flatten(1, 2),
        nn.Conv1d(4 * 4, 64, 3, padding=1),
        nn.ReLU(),
        nn.Conv1d(64, 64, 3, padding=1),
        nn.ReLU(),
        nn.Conv1d(64, 8, 1),
    )


def scores(network: nn.Module, strips: Tensor) -> Tensor:
    """Minus the distance between codes. A mate runs the other way, so its code is reversed."""
    codes = network(4 * strips - 2)
    return -torch.cdist(codes.flatten(1), codes.flip(2).flatten(1))


def train(weights: Path, puzzles: int = 150, epochs: int = 30) -> None:
    """Learn to pick each edge's mate among all edges, on puzzles that are in no dataset."""
    torch.manual_seed(0)
    samples = [
        (
            torch.tensor(edge_strips(puzzle, step=3)),
            *map(torch.tensor, list_edges(puzzle).numbers(truth.matings)),
        )
        for puzzle, truth in generate_puzzles("worn", images="painted", count=puzzles, picture_uses=4)
    ]
    network = make_network()
    optimiser = torch.optim.Adam(network.parameters(), 1e-3)
    for strips, edges, mates in epochs * samples:
        optimiser.zero_grad()
        nn.functional.cross_entropy(scores(network, strips)[edges], mates).backward()
        optimiser.step()
    torch.save(network.state_dict(), weights)


@cache
def load(weights: Path) -> nn.Module:
    """The trained network."""
    network = make_network()
    network.load_state_dict(torch.load(weights))
    return network


def compatibility(puzzle: Puzzle, *, weights: Path, step: float = 3.0) -> Tensor:
    """`step` is the depth of each of a strip's four rows, in pixels."""
    return scores(load(weights), torch.tensor(edge_strips(puzzle, step=step)))
