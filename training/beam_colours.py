"""Train the network with which `solvers.beam` compares edges, and replace its colours.npy.

    python training/beam_colours.py

It needs torch, and about 55 minutes of one core. It sees only collages of painted pictures, from seeds that
no suite uses. The network learns to tell true mates from edges of a like length by logistic regression, so
its output is a log-likelihood ratio.
"""

import argparse
import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
import torch
from cvxbench.solvers.beam import network
from cvxbench.solvers.beam.edges import Floats32, Records, describe_edges, edge_numbers, unit_length
from cvxbench.solvers.beam.network import FEATURES, ODD_FEATURES, REACHES, SHAPES
from cvxbench.solvers.beam.strips import COLOUR, POSITIONS, sample_strips
from cvxbench.solvers.beam.weights import save_weights
from numpy.typing import NDArray
from torch.nn import functional

from cvxbench.generate.legacy import LegacyWall
from cvxbench.generate.partition import draw_partition
from cvxbench.generate.shuffling import break_up
from cvxbench.geometry import Ints
from cvxbench.pictures.painter import paint
from cvxbench.puzzle import Pixels

FIRST_SEED, PAINTINGS, PUZZLES, SIZE = 10**6, 160, 1100, (1200, 900)
FADED_SHARE, FADED_WEIGHT, FADING = 0.15, 1.6, 0.4  # Faded puzzles are drawn more often than their share.
STEPS, GROUPS, GROUP = 110_000, 6, 16  # A step takes GROUPS puzzles, and GROUP matings from each.
ODDS = 30  # how many false mates those of a group stand for
# In ε. Within this, false mates differ in length as much as true ones, so the network cannot learn from that.
LENGTH_WINDOW = 0.48
LEARNING_RATE, WEIGHT_DECAY, MAX_GRADIENT = 5e-3, 0.03, 2.0
Weights = dict[str, torch.Tensor]


class Example(NamedTuple):
    """One puzzle, as the network sees it."""

    strips: NDArray[np.float16]
    context: Floats32
    edges: Records
    matings: Ints
    """Pairs of edges."""


def layer(paintings: Sequence[Pixels], rng: np.random.Generator, zooms: tuple[float, float]) -> Floats32:
    """A painting at some scale and angle, mirrored to fill the canvas."""
    painting, zoom = paintings[int(rng.integers(len(paintings)))], math.exp(rng.uniform(*np.log(zooms)))
    while zoom < 0.7:
        painting, zoom = np.asarray(cv2.pyrDown(painting), np.uint8), 2 * zoom
    centre = tuple(rng.random(2) * painting.shape[1::-1])
    matrix = cv2.getRotationMatrix2D(centre, rng.choice([0, rng.uniform(0, 360)]), zoom)
    return cv2.warpAffine(painting, matrix, SIZE, borderMode=cv2.BORDER_REFLECT).astype(np.float32)


def noise(rng: np.random.Generator, cells: int, channels: int = 1) -> Floats32:
    coarse = rng.standard_normal((cells * 3 // 4 + 1, cells, channels), np.float32)
    fine = cv2.resize(coarse, SIZE, interpolation=cv2.INTER_CUBIC)
    return np.asarray(fine, np.float32).reshape(*SIZE[::-1], channels)


def collage(paintings: Sequence[Pixels], rng: np.random.Generator) -> Pixels:
    """Paintings patched together, shaded, bent and tinted, since real frescoes vary more than the painter."""
    picture = layer(paintings, rng, (0.35, 1.3))
    for _ in range(rng.integers(3)):
        patch = layer(paintings, rng, (0.25, 1)) * np.float32(rng.uniform(0.5, 1.1))
        covered = noise(rng, int(rng.integers(4, 16))) + 0.25 * noise(rng, 40) > 0.5
        picture = np.where(covered, patch, picture)
    if rng.random() < 0.7:
        shade = cv2.GaussianBlur(layer(paintings, rng, (0.25, 1))[..., 1], (0, 0), rng.uniform(0.5, 4))
        picture *= 1 + (shade / shade.mean() - 1)[..., None] * (rng.uniform(0.2, 0.8) + 0.3 * noise(rng, 6))
    if rng.random() < 0.6:
        places = np.dstack(np.meshgrid(*map(np.arange, SIZE))).astype(np.float32)
        places += noise(rng, 14, 2) * np.float32(rng.uniform(0, 14))
        bent = cv2.remap(picture, places, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        picture = np.asarray(bent, np.float32)
    tint = noise(rng, 5, 3) * np.float32(rng.uniform(0, 0.04))
    picture *= 1 + tint + noise(rng, 4) * np.float32(rng.uniform(0, 0.12))
    saturation, brightness = rng.uniform(0.4, 1.2), rng.uniform(0.6, 1.05)
    mixing = saturation * np.eye(3) + (1 - saturation) / 3 + rng.normal(0, 0.04, (3, 3))
    return cv2.transform(picture, brightness * mixing).clip(0, 255).astype(np.uint8)


def make_example(picture: Pixels, rng: np.random.Generator) -> Example:
    """A puzzle of 45 to 500 pieces. Three in four are heavily eroded for the size of their pieces."""
    pieces, faded = int(math.exp(rng.uniform(math.log(45), math.log(500)))), rng.random() < FADED_SHARE
    xi = (rng.uniform(0.12, 0.36) if rng.random() < 0.75 else rng.uniform(0, 0.12)) / math.sqrt(pieces)
    partition = draw_partition(rng.choice(["convex"] * 6 + ["voronoi", "cc"]), *SIZE, pieces, rng)
    puzzle, truth = break_up(
        partition, "", xi, rng, wall=LegacyWall.disguised(picture, rng), fading=FADING * faded
    )
    edges, unit = describe_edges(puzzle), unit_length(puzzle)
    strips = sample_strips(puzzle.pieces, edges, unit, puzzle.epsilon).astype(np.float16)  # to save memory
    context = network.describe_context(strips.astype(np.float32), edges, unit, puzzle.epsilon)
    context[..., network.FADED] = faded
    return Example(strips, context, edges, np.array(edge_numbers(edges, truth.matings)))


def draw_group(example: Example, rng: np.random.Generator) -> tuple[Floats32, ...]:
    """The network's inputs for matings of a like length, and the weight of each pair of their edges."""
    lengths, middle = (
        example.edges["length"][example.matings].mean(axis=1),
        rng.integers(len(example.matings)),
    )
    apart = np.abs(lengths - lengths[middle])
    near = np.argsort(apart)[: max(2 * GROUP, np.count_nonzero(apart < LENGTH_WINDOW))]
    ends = rng.permuted(example.matings[rng.choice(near, GROUP, replace=False)], axis=1).T
    strips, context = example.strips[ends.ravel()].astype(np.float32), example.context[ends.ravel()]
    if rng.random() < 0.5:  # the mirror image
        strips, context = strips[:, ::-1], context[:, ::-1]
        strips[..., -1] *= -1
        context[..., network.PLACE] *= -1
    turn = rng.uniform(0, 2 * math.pi)  # The colour axes' signs, and the angle of the hues, are arbitrary.
    axes = np.array([[1, 0, 0], [0, math.cos(turn), -math.sin(turn)], [0, math.sin(turn), math.cos(turn)]])
    axes *= rng.choice([-1, 1], 3) * np.exp(rng.normal(0, 0.15, 3))
    strips[..., COLOUR] = strips[..., COLOUR] @ axes.astype(np.float32)
    one, other = example.edges["piece"][ends]
    weight = np.where(np.eye(GROUP), 1, ODDS / (GROUP - 1)) * (one[:, None] != other)
    return *network.network_inputs(strips, context), weight


def first_weights() -> Weights:
    """Random weights, with which nine of the features start as plain colours."""
    weights = {name: torch.randn(shape) / math.sqrt(shape[-2:][0]) for name, shape in SHAPES.items()}
    scales = {"biases": 0, "code": 0.2, "code biases": 0, "colour": 0.1, "offset": 0.1}
    for name, scale in (scales | {f"convolution {reach}": 0.35 for reach in REACHES}).items():
        weights[name] *= scale
    weights["code biases"] += torch.tensor([[0], [0.8], [0.4]])
    weights["offset"] -= 0.2
    weights["colour"][[0, 1, 2, 3, 4, 5, 9, 10, 11], range(9)] = 1
    return {name: value.requires_grad_() for name, value in weights.items()}


def pair_scores(weights: Weights, seen: torch.Tensor, colours: torch.Tensor) -> torch.Tensor:
    """`network.encode` and `network.compare` in torch, within each group: (GROUPS, GROUP, GROUP)."""
    with torch.autocast("cpu", torch.bfloat16):
        state = functional.linear(seen.flatten(0, 1), weights["input"].T, weights["biases"][0]).relu()
        for reach, bias in zip(REACHES, weights["biases"][1:], strict=True):
            taps = weights[f"convolution {reach}"]
            image, filters = state[:, None].permute(0, 3, 1, 2), taps[:3].permute(2, 1, 0)[:, :, None]
            near = functional.conv2d(image, filters, padding=(0, reach), dilation=(1, reach))
            whole = functional.linear(state.sum(1) / POSITIONS, taps[3].T, bias)
            state = state + (near.permute(0, 2, 3, 1).reshape(state.shape) + whole[:, None]).relu()
        heads = zip(weights["code"], weights["code biases"], strict=True)
        value, spread, worth = (functional.linear(state, head.T, bias).float() for head, bias in heads)
    value = value + colours.flatten(0, 1) @ functional.pad(weights["colour"], (0, ODD_FEATURES))
    signs = torch.tensor([1] * (FEATURES - ODD_FEATURES) + [-1] * ODD_FEATURES)

    def sums(rows: torch.Tensor, factor: torch.Tensor | int = 1) -> torch.Tensor:
        one, other = rows.reshape(GROUPS, 2, GROUP, POSITIONS, -1).unbind(1)
        return (one.flip(2) * factor)[:, :, None] + other[:, None]

    variance = sums(spread**2 + network.MIN_VARIANCE)
    matches = sums(worth) * variance / (variance + sums(value, -signs) ** 2)
    return (matches.sum((3, 4)) + sums(state.float() @ weights["offset"]).sum((3, 4))) / POSITIONS


def train(examples: Sequence[Example], steps: int) -> Weights:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    weights, rng, losses = first_weights(), np.random.default_rng(0), []
    examples = [example for example in examples if len(example.matings) >= 2 * GROUP]
    shares = np.array(
        [len(e.matings) ** 0.5 * FADED_WEIGHT ** e.context[0, 0, network.FADED] for e in examples], float
    )
    optimiser = torch.optim.AdamW(weights.values(), betas=(0.9, 0.98), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, LEARNING_RATE, steps, pct_start=0.05, anneal_strategy="linear", cycle_momentum=False
    )
    for step in range(1, steps + 1):
        groups = [
            draw_group(examples[i], rng) for i in rng.choice(len(shares), GROUPS, p=shares / shares.sum())
        ]
        seen, colours, weight = (torch.from_numpy(np.array(x, np.float32)) for x in zip(*groups, strict=True))
        log_odds = pair_scores(weights, seen, colours) - math.log(ODDS)
        truth = torch.eye(GROUP).expand_as(log_odds)
        loss = GROUP * functional.binary_cross_entropy_with_logits(log_odds, truth, weight)
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(weights.values(), MAX_GRADIENT)
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if step % 1000 == 0:
            print(f"step {step} of {steps}: loss {np.mean(losses[-1000:]):.3f}", flush=True)
    return weights


def main() -> None:
    """Run the command."""
    command = "python training/beam_colours.py"
    argparse.ArgumentParser(
        command, description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    ).parse_args()
    painted = [paint(FIRST_SEED + number, SIZE[0]) for number in range(PAINTINGS)]
    generator = np.random.default_rng(0)
    puzzles = [make_example(collage(painted, generator), generator) for _ in range(PUZZLES)]
    save_weights(
        network.FILE, {name: value.detach().numpy() for name, value in train(puzzles, STEPS).items()}
    )


if __name__ == "__main__":
    main()
