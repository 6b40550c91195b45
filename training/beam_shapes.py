"""Train the two networks of `shapes.py`, and replace its shapes.npy.

    python training/beam_shapes.py

It needs torch, and about 7 minutes of one core. It sees convex partitions without pictures, from a seed
that no suite uses. The first network learns the clean corners by maximum likelihood. The second learns only
what the solver's beliefs still get wrong, so that no evidence is counted twice.
"""

import argparse
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from cvxbench.solvers.beam import shapes
from cvxbench.solvers.beam.beliefs import propagate
from cvxbench.solvers.beam.budget import WorkBudget
from cvxbench.solvers.beam.edges import Points, Records, as_points, describe_edges, edge_numbers
from cvxbench.solvers.beam.pairs import Evidence, index_pairs, score_pairs
from cvxbench.solvers.beam.weights import save_weights

from cvxbench.generate.partition import draw_partition
from cvxbench.generate.shuffling import break_up
from cvxbench.geometry import Ints

SEED, PUZZLES, PIECES = 10**6, 2400, (12, 110)
WEAR = (0.04, 0.42)  # the range of ξ·√n
CORNER_STEPS, CORNER_BATCH = 6000, 5  # A batch is so many puzzles.
POSE_WEIGHT = 0.1  # of the loss that does not forgive a rigid motion; it keeps the clean piece in its place
STEPS_PER_PUZZLE, EDGE_BATCH, MEMORY = 2, 3, 1000  # Batches are drawn from the latest MEMORY puzzles.
MAX_HINT = 2.5  # nats a true mating, on average, of the random evidence that stands in for a picture
LEARNING_RATE, WEIGHT_DECAY, MAX_GRADIENT = 4e-3, 0.02, 2.0
MIN_PROBABILITY = 1e-7
Weights = dict[str, torch.Tensor]


class Example(NamedTuple):
    """One puzzle."""

    edges: Records
    inputs: tuple[torch.Tensor, ...]
    """What `shapes.run_network` takes."""
    clean: Points
    mates: Ints
    """For each edge. One that has no mate names itself."""


def make_example(rng: np.random.Generator) -> Example:
    pieces = int(math.exp(rng.uniform(*np.log(PIECES))))
    partition = draw_partition("convex", 1000 * math.exp(rng.uniform(0, 0.8)), 1000, pieces, rng)
    puzzle, truth = break_up(partition, "convex", rng.uniform(*WEAR) / math.sqrt(pieces), rng)
    edges, both = describe_edges(puzzle), zip(puzzle.pieces, truth.clean or (), strict=True)
    clean = np.concatenate([as_points(face - piece.vertices.mean(axis=0)) for piece, face in both])
    inputs = shapes.describe_corners(edges), edges["before"].copy(), edges["after"].copy()
    mates, (a, b) = np.arange(len(edges)), np.array(edge_numbers(edges, truth.matings)).T
    mates[a], mates[b] = b, a
    return Example(edges, tuple(map(torch.from_numpy, inputs)), clean / puzzle.epsilon, mates)


def run(weights: Weights, network: str, examples: Sequence[Example]) -> torch.Tensor:
    """The outputs for the edges of several puzzles, one after the other."""
    inputs, before, after = (torch.cat(part) for part in zip(*(e.inputs for e in examples), strict=True))
    sizes = np.array([len(example.edges) for example in examples])
    starts = torch.from_numpy(np.repeat(np.cumsum(sizes) - sizes, sizes))
    return shapes.run_network(weights, network, inputs, before + starts, after + starts)


def corner_loss(weights: Weights, examples: Sequence[Example]) -> torch.Tensor:
    """−log of the density of a piece's clean corners, whatever its pose, in nats a piece."""
    edges, outputs = np.concatenate([e.edges for e in examples]), run(weights, "corners", examples)
    steps = np.concatenate([e.clean for e in examples]) - edges["eroded_corner"]
    # Three rigid motions and the step back, all in the frame of each corner's bisector.
    vectors = np.column_stack(np.broadcast_arrays(1, 1j, 1j * edges["corner"], steps))
    vectors /= edges["bisector"][:, None]
    motions, step = torch.view_as_real(torch.from_numpy(vectors)).float().split([3, 1], dim=1)
    x, y = torch.cat([motions, step - outputs[:, None, :2]], dim=1).unbind(2)
    log_variance, stretch, skew = outputs[:, 2:, None].unbind(1)
    norm = (1 + stretch**2 + skew**2).sqrt()
    scale = norm / log_variance.exp()
    weighted = scale * ((norm - stretch) * x - skew * y), scale * ((norm + stretch) * y - skew * x)
    products = x[:, :, None] * weighted[0][:, None] + y[:, :, None] * weighted[1][:, None]
    pieces = torch.from_numpy(
        np.cumsum(np.concatenate([np.diff(e.edges["piece"], prepend=-1) for e in examples])) - 1
    )
    gram = torch.zeros(int(pieces[-1]) + 1, 4, 4).index_add(0, pieces, products)
    pivots = torch.linalg.cholesky(gram.double()).diagonal(dim1=1, dim2=2)
    volume = (log_variance - norm.log()).sum()
    any_pose = volume + pivots[:, :3].log().sum() + (pivots[:, 3] ** 2).sum() / 2
    return (any_pose + POSE_WEIGHT * (volume + gram[:, 3, 3].sum() / 2)) / len(gram)


def edge_scores(outputs: torch.Tensor) -> torch.Tensor:
    """`shapes.shape_evidence` for all pairs. The diagonal holds the evidence for being outline."""
    codes, offsets, outline = outputs.split([shapes.CODE, 1, 1], dim=1)
    scores = (codes * torch.from_numpy(shapes.SIGNS)) @ codes.T + offsets + offsets.T
    return scores.diagonal_scatter(outline[:, 0])


def other_evidence(weights: Weights, example: Example, rng: np.random.Generator) -> torch.Tensor:
    """The solver's beliefs as logarithms, less what the second network has put into them."""
    arrays, count = {name: value.detach().numpy() for name, value in weights.items()}, len(example.edges)
    (edges, codes), strength = shapes.read_shapes(example.edges, arrays), rng.uniform(0, MAX_HINT)
    pairs, noise = index_pairs(edges), rng.normal(0, math.sqrt(strength), (count, count))
    hints = noise + noise.T + strength * np.where(example.mates[:, None] == np.arange(count), 1, -1)
    ranked = hints[np.ix_(pairs.by_length, pairs.by_length)].astype(np.float32)
    sources: list[Evidence] = [shapes.shape_evidence(codes, pairs), lambda a, b: ranked[a, b]]
    candidates, beliefs = score_pairs(edges, pairs, sources, WorkBudget()), np.zeros((count, count))
    beliefs[candidates.edge, candidates.mate] = propagate(edges, candidates, WorkBudget()).probabilities
    np.fill_diagonal(beliefs, 1 - beliefs.sum(axis=1))
    own = (
        edge_scores(run(weights, "edges", [example])).detach().clip(-shapes.MAX_EVIDENCE, shapes.MAX_EVIDENCE)
    )
    return (torch.from_numpy(beliefs).clip(MIN_PROBABILITY).log() - own).half()


def edge_loss(weights: Weights, batch: Sequence[tuple[Example, torch.Tensor]]) -> torch.Tensor:
    """−log of the probability of an edge's true mate, in nats an edge."""
    examples = [example for example, _ in batch]
    outputs = run(weights, "edges", examples).split([len(example.edges) for example in examples])
    losses = [
        torch.nn.functional.cross_entropy(
            edge_scores(own) + rest, torch.from_numpy(e.mates), reduction="none"
        )
        for own, (e, rest) in zip(outputs, batch, strict=True)
    ]
    return torch.cat(losses).mean()


def minimise(weights: Weights, network: str, steps: int, loss_at: Callable[[int], torch.Tensor]) -> None:
    own, losses = [value for name, value in weights.items() if name.startswith(network)], []
    optimiser = torch.optim.AdamW(own, weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.05)
    for step in range(steps):
        loss = loss_at(step)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(own, MAX_GRADIENT)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if len(losses) % 600 == 0:
            print(f"{network}, step {len(losses)} of {steps}: loss {np.mean(losses[-600:]):.3f}", flush=True)


def train(puzzles: int = PUZZLES, corner_steps: int = CORNER_STEPS) -> Weights:
    torch.manual_seed(0)
    rng, weights = np.random.default_rng(SEED), {}
    memory: list[tuple[Example, torch.Tensor]] = []
    for name, shape in shapes.SHAPES.items():
        scale = 0.05 if name.endswith(("output", "biases")) else 0.7
        weights[name] = (scale / math.sqrt(shape[-2]) * torch.randn(shape)).requires_grad_()
    examples = [make_example(rng) for _ in range(puzzles)]

    def corners(_: int) -> torch.Tensor:
        return corner_loss(weights, [examples[i] for i in rng.integers(puzzles, size=CORNER_BATCH)])

    def edges(step: int) -> torch.Tensor:
        if step % STEPS_PER_PUZZLE == 0:
            example = examples[step // STEPS_PER_PUZZLE]
            memory[:] = [*memory[1 - MEMORY :], (example, other_evidence(weights, example, rng))]
        return edge_loss(weights, [memory[i] for i in rng.integers(len(memory), size=EDGE_BATCH)])

    minimise(weights, "corners", corner_steps, corners)
    minimise(weights, "edges", STEPS_PER_PUZZLE * puzzles, edges)
    return weights


def main() -> None:
    """Run the command."""
    command = "python training/beam_shapes.py"
    argparse.ArgumentParser(
        command, description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    ).parse_args()
    torch.set_flush_denormal(True)  # for speed; it holds for the whole process
    save_weights(shapes.FILE, {name: value.detach().numpy() for name, value in train().items()})


if __name__ == "__main__":
    main()
