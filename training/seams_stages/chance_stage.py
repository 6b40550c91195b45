"""The third stage: how often the listed candidates of whole solves are right."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from cvxbench.solvers.seams import assemble
from cvxbench.solvers.seams.network import Array, Networks
from cvxbench.solvers.seams.preparation import prepare
from cvxbench.solvers.seams.probabilities import FACTS, list_joins
from torch import Tensor
from torch.nn import functional

from cvxbench.puzzle import Pixels
from cvxbench.scoring.joins import Arrangement, are_right
from cvxbench.toolkit import Budget
from cvxbench.toolkit.looks import Singles

from .fitting import fit
from .seam_stage import draw_example

WIDTH = 24
SIZES = {"chance.in": (FACTS, WIDTH), "chance.out": (WIDTH, 1)}
EFFORT = 0.5
BATCH = 1024
NOISE = 0.1  # σ that is added to each fact, so that the network does not learn the puzzles by heart


class ChanceExample(NamedTuple):
    """A row for each candidate of one puzzle."""

    facts: Singles
    right: Singles


def chance_example(pictures: Sequence[Pixels], networks: Networks, rng: np.random.Generator) -> ChanceExample:
    """Solve a fresh puzzle."""
    example = draw_example(pictures, rng)
    assembler, layout = assemble(prepare(example.puzzle, networks, Budget()), EFFORT, rng, Budget())
    listing = list_joins(assembler, layout)
    rows = listing.rows(layout.rims, np.zeros(len(listing.facts)))
    right = are_right(rows, Arrangement(example.puzzle, example.truth.poses))
    return ChanceExample(listing.facts[: len(rows)], right.astype(np.float32))


def train_chances(
    weights: Mapping[str, Array], examples: Sequence[ChanceExample], steps: int, rng: np.random.Generator
) -> None:
    """A batch of candidates in each step."""
    facts, right = (np.concatenate(part) for part in zip(*examples, strict=True))

    def loss(networks: Networks) -> Tensor:
        rows = rng.integers(len(facts), size=BATCH)
        noisy = facts[rows] + NOISE * rng.standard_normal((BATCH, FACTS), np.float32)
        odds = networks.chance(torch.from_numpy(noisy))
        return functional.binary_cross_entropy_with_logits(odds, torch.from_numpy(right[rows]))

    fit(weights, SIZES, steps, loss)
