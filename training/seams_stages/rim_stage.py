"""The first stage: each point of a rim learns to pick its true partner from all the points of a puzzle."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from cvxbench.solvers.seams.network import RIM_DILATIONS, RIM_TAPS, Array, Networks
from cvxbench.solvers.seams.vectors import (
    COLOURS,
    INPUTS,
    LENGTH,
    MATED,
    SIGNS,
    WEAR,
    rim_inputs,
    wrapped_rows,
)
from numpy.typing import NDArray
from torch import Tensor
from torch.nn import functional

from cvxbench.geometry import Ints
from cvxbench.puzzle import Pixels
from cvxbench.toolkit.looks import read_paint
from cvxbench.toolkit.rims import sample_rims

from .fitting import fit
from .puzzles import draw_shapes, painted
from .truth import NO_PARTNER, true_places

WIDTH = 80
SIZES = {"rim.in": (RIM_TAPS * INPUTS, WIDTH), "rim.out": (WIDTH, LENGTH + 2)}
SIZES |= {f"rim.{dilation}": (3 * WIDTH, WIDTH) for dilation in RIM_DILATIONS}
PAINTINGS = 3  # of each set of shapes
PIECES = (8, 15)
QUERIES = 450  # points that look for their partner, in one step
NOTES_WEIGHT = 0.3


class RimExample(NamedTuple):
    """A row for each point."""

    inputs: NDArray[np.float16]
    starts: Ints
    partners: Ints
    wear: NDArray[np.float32]


def rim_examples(pictures: Sequence[Pixels], rng: np.random.Generator) -> list[RimExample]:
    """One set of shapes, painted several times."""
    shapes = draw_shapes(int(rng.integers(*PIECES)), rng)
    examples = [painted(shapes, pictures, rng) for _ in range(PAINTINGS)]
    rims = sample_rims(examples[0].puzzle)
    true = true_places(rims, examples[0].truth)
    wear = np.log(true.widths.clip(0) / 3 + 0.2).astype(np.float32)
    inputs = (rim_inputs(rims, read_paint(example.puzzle, rims)).astype(np.float16) for example in examples)
    return [RimExample(one, rims.starts, true.partners, wear) for one in inputs if (true.partners >= 0).any()]


def train_rims(
    weights: Mapping[str, Array], examples: Sequence[RimExample], steps: int, rng: np.random.Generator
) -> None:
    """One example in each step."""
    fit(
        weights,
        SIZES,
        steps,
        lambda networks: _loss(networks, examples[int(rng.integers(len(examples)))], rng),
    )


def _loss(networks: Networks, example: RimExample, rng: np.random.Generator) -> Tensor:
    inputs, (rows, real) = example.inputs.astype(np.float32), wrapped_rows(example.starts)
    hues = inputs[:, : 3 * COLOURS].reshape(-1, COLOURS, 3)
    hues = hues[..., [0, *rng.permutation([1, 2])]] * [1, *rng.choice([-1, 1], 2)]
    inputs[:, : 3 * COLOURS] = hues.reshape(len(inputs), -1)
    outputs = networks.rim(torch.from_numpy(inputs[rows]))[real]
    vectors, notes = outputs[:, :LENGTH], outputs[:, LENGTH:]
    counts, mated = np.diff(example.starts), example.partners != NO_PARTNER
    owners = np.arange(len(counts)).repeat(counts)
    asking = rng.permutation(np.flatnonzero(mated))[:QUERIES]
    # The true partner and its two neighbours are right.
    first, count = example.starts[owners[example.partners[asking]]], counts[owners[example.partners[asking]]]
    right = first[:, None] + ((example.partners[asking] - first)[:, None] + [-1, 0, 1]) % count[:, None]
    barred = torch.from_numpy(np.float32(-1e4) * (owners[asking, None] == owners))
    products = torch.addmm(barred, vectors[asking], (vectors * torch.from_numpy(SIGNS)).T)
    matching = -products.log_softmax(1).gather(1, torch.from_numpy(right)).logsumexp(1).mean()
    has_partner = functional.binary_cross_entropy_with_logits(
        notes[:, MATED], torch.from_numpy(mated).float()
    )
    wear = functional.mse_loss(notes[asking, WEAR], torch.from_numpy(example.wear[asking]))
    return matching + NOTES_WEIGHT * (has_partner + wear)
