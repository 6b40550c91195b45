"""The network: how likely each candidate mating is, from the strips and the shapes of its two edges."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from cvxbench import CvxbenchError
from cvxbench.geometry import Floats
from cvxbench.toolkit import MatingGraph
from cvxbench.toolkit.tensors import Batch

STRIPS = ROWS, COLUMNS = 6, 32
# Channels: in the encoder, out of it, of a compared seam, and of the judge. Small, to train on one core.
WIDTH, CODE, SEAM, HIDDEN = 48, 24, 16, 96
SHAPE = 11  # the numbers that `_shapes` gives for an edge
# Brightness, red against green, and yellow against blue. Each is scaled by its own spread in a puzzle.
OPPONENTS = ((1 / 3, 1 / 3, 1 / 3), (1, -1, 0), (0.5, 0.5, -1))
LEAST_SPREAD = 0.02  # so that the noise of a grey picture is not taken for colour
LEAST_ALPHA = 0.2  # A sample with less of the piece in it has no colour to trust.
LEAST_MEAN = 0.1  # of a seam's features: keeps their logarithms finite
LEAST_EPSILON = 1e-4  # units: differences in length are divided by ε, which may be 0
LEAST_LENGTH = 0.01  # units: keeps logarithms finite
ROUNDS = 12  # of balancing: enough for an edge to feel the rivals of its rivals
MOST_SCORE = 30.0  # keeps the exponentials within float32
CHUNK = 4096  # links that are compared at once, which bounds the memory for a large puzzle


@dataclass(frozen=True, eq=False)
class Chances:
    """Log probabilities. Edges and links are numbered through all the graphs of a batch."""

    links: Tensor
    """(links, 2): the two edges."""
    mated: Tensor
    """(links,): that a link is a mating."""
    alone: Tensor
    """(edges,): that an edge has no mate."""


class Network(nn.Module):  # type: ignore[misc]
    """Encodes each strip, compares two codes place by place, and judges the result with the shapes."""

    def __init__(self) -> None:
        super().__init__()
        self.encode = nn.Sequential(
            nn.Conv1d(4 * ROWS + 2, WIDTH, 4, stride=2, padding=1),
            nn.SiLU(),
            nn.Conv1d(WIDTH, WIDTH, 3, padding=1),
            nn.SiLU(),
            nn.Conv1d(WIDTH, CODE, 3, padding=1),
        )
        self.difference = nn.Linear(CODE, SEAM)
        self.content = nn.Linear(CODE, SEAM, bias=False)
        self.describe = nn.Sequential(
            nn.Linear(SHAPE + 1, HIDDEN), nn.SiLU(), nn.Linear(HIDDEN, 2 * HIDDEN + 1)
        )
        self.pair = nn.Linear(2 * SEAM + 2, HIDDEN)
        self.judge = nn.Sequential(
            nn.SiLU(), nn.Linear(HIDDEN, HIDDEN // 2), nn.SiLU(), nn.Linear(HIDDEN // 2, 1)
        )

    def forward(self, batch: Batch, graphs: Sequence[MatingGraph]) -> Chances:
        """`batch` has strips of the size `STRIPS`, and `graphs` holds each puzzle's candidate matings."""
        device, strips = batch.outlines.device, _standardised(batch)
        starts = np.cumsum([0, *(len(graph.piece) for graph in graphs[:-1])])
        links = torch.as_tensor(
            np.concatenate([g.links + s for g, s in zip(graphs, starts, strict=True)]), device=device
        )
        puzzles = zip(graphs, batch.unit.tolist(), batch.epsilon.tolist(), strict=True)
        shapes = np.concatenate([_shapes(*puzzle) for puzzle in puzzles])
        table = torch.as_tensor(shapes, dtype=torch.float32, device=device)
        lengths, shape = table[:, 0], table[:, 1:]

        # Mates run in opposite directions, so each strip is read both ways.
        read = torch.cat([strips.flatten(1, 2), shape[:, :2, None].expand(-1, -1, COLUMNS)], dim=1)
        forwards, backwards = (self.encode(way).transpose(1, 2).contiguous() for way in (read, read.flip(2)))
        content, seen = self.content(forwards), strips[:, 3].mean(dim=(1, 2))
        as_first, as_second, alone = self.describe(torch.column_stack([shape, seen])).split(HIDDEN, dim=1)
        scores = []
        for chunk in links.split(CHUNK):
            a, b = chunk.T
            apart = (forwards.index_select(0, a) - backwards.index_select(0, b)).abs()
            seam = (self.difference(apart) + content.index_select(0, a)).relu()
            mean, misfit = seam.mean(dim=1) * seen[a, None], lengths[b] - lengths[a]
            pair = self.pair(torch.column_stack([mean, (mean + LEAST_MEAN).log(), misfit, misfit**2 / 2]))
            scores.append(self.judge(pair + as_first.index_select(0, a) + as_second.index_select(0, b))[:, 0])
        return balance(links, torch.cat(scores), alone[:, 0])


def balance(links: Tensor, mated: Tensor, alone: Tensor) -> Chances:
    """Scores as chances that add up to nearly 1 at each edge, by Sinkhorn's iteration: mates compete."""
    a, b = links.T
    mated = (mated - alone[a] - alone[b]).clamp(-MOST_SCORE, MOST_SCORE)
    odds, scale = mated.exp(), torch.ones_like(alone)
    for _ in range(ROUNDS):
        total = torch.ones_like(alone).index_add(0, a, odds * scale[b]).index_add(0, b, odds * scale[a])
        scale = (scale / total).sqrt()  # half a step, because both ends of a link move at once
    # Dividing by the sums that are left keeps each chance below 1, so that training cannot exploit them.
    total = torch.ones_like(alone).index_add(0, a, odds * scale[b]).index_add(0, b, odds * scale[a])
    share = (scale / total).log() / 2
    return Chances(links, mated + share[a] + share[b], -total.log())


def load_network(path: Path) -> Network:
    """The network with the weights in a safetensors file, which holds numbers and no code."""
    network = Network()
    try:
        network.load_state_dict(safetensors.torch.load(path.read_bytes()))
    except OSError as error:
        raise CvxbenchError(f"cannot read the weights {path}: {error.strerror}") from None
    except (safetensors.SafetensorError, RuntimeError):
        raise CvxbenchError(
            f"{path} holds no weights for this network; give a .safetensors file that its training wrote"
        ) from None
    return network


def _standardised(batch: Batch) -> Tensor:
    """(edges, 4, rows, columns): colours with a mean of 0 and a spread of 1 in each puzzle, then alpha."""
    assert batch.strips is not None
    parts = []
    for padded, mask in zip(batch.strips, batch.vertex_mask, strict=True):
        rgb, alpha = padded[mask].split(3, dim=1)
        colours = torch.einsum("oc,ecrs->eors", rgb.new_tensor(OPPONENTS), rgb)
        weights = alpha / alpha.sum().clamp(min=1)
        colours = colours - (colours * weights).sum(dim=(0, 2, 3), keepdim=True)
        spread = (colours**2 * weights).sum(dim=(0, 2, 3), keepdim=True).sqrt() + LEAST_SPREAD
        parts.append(torch.cat([colours / spread * (alpha > LEAST_ALPHA), alpha], dim=1))
    return torch.cat(parts)


def _shapes(graph: MatingGraph, unit: float, epsilon: float) -> Floats:
    """For each edge: its length in ε, then `SHAPE` numbers on it, its two corners and the edges beside it."""
    length, following = graph.length / unit, graph.following
    size = np.log(length + LEAST_LENGTH)
    # Erosion shortens an edge by ε/2 · sin θ / θ on average, at each corner of angle θ.
    corner = np.column_stack([graph.angle - np.pi / 2, np.sinc(graph.angle / np.pi)])
    sides = np.bincount(graph.piece)[graph.piece]
    in_epsilons = length / (epsilon + LEAST_EPSILON)
    restored = in_epsilons + (corner[:, 1] + corner[following, 1]) / 2 * epsilon / (epsilon + LEAST_EPSILON)
    wear = np.full(len(size), np.sqrt(10 * epsilon))  # about 1 in the suite `worn`
    beside = size[following], size[following.argsort()]
    return np.column_stack(
        [
            restored,
            size,
            wear,
            corner,
            corner[following],
            *beside,
            sides - 4,
            sides == 3,
            1 / (1 + in_epsilons),
        ]
    )
