"""What a piece's shape says under heavy erosion, as two small networks have learnt it for convex partitions.

One tells where the corners were. The other tells which shapes lie side by side, and which on the outline.
training/beam_shapes.py trained both.
"""

from typing import Any

import numpy as np

from .edges import Floats32, Records, measure_edges
from .pairs import Evidence, Pairs
from .weights import Shapes, Weights, load_weights

INPUTS, HIDDEN, ROUNDS = 16, 48, 2
CODE = 32  # numbers that describe an edge to its mates
SIGNS = np.resize(np.array([1, -1], np.float32), CODE)  # Mates are alike in half, and unlike in the rest.
OUTPUTS = {"corners": 5, "edges": CODE + 2}
FILE = "shapes.npy"
SHAPES: Shapes = {
    f"{network} {name}": shape
    for network, outputs in OUTPUTS.items()
    for name, shape in {
        "input": (INPUTS, HIDDEN),
        "mixing": (ROUNDS, 3 * HIDDEN, HIDDEN),
        "biases": (ROUNDS, HIDDEN),
        "output": (2 * HIDDEN, outputs),
    }.items()
}
MAX_MEAN_LENGTH = 20  # in ε. With longer edges the networks add nothing, and they were not trained on such.
MAX_EVIDENCE = 6  # nats, either way: bounds the harm if a puzzle was cut unlike ours


def is_worn(edges: Records, family: str) -> bool:
    """Whether the networks apply to a puzzle."""
    return family == "convex" and edges["length"].mean() < MAX_MEAN_LENGTH


def describe_corners(edges: Records) -> Floats32:
    """(edges, INPUTS): the eroded corner at which each edge starts. All are of about unit size."""
    points, angles, pieces = edges["eroded_corner"], edges["eroded_angle"], edges["piece"]
    ahead, behind = points[edges["after"]] - points, points[edges["before"]] - points
    lengths = np.abs([ahead, behind, ahead - behind, points])
    typical = np.abs(ahead).mean() + 1
    areas = np.bincount(pieces, (points.conj() * ahead).imag / 2)[pieces].clip(0)
    columns = [
        *(2 * np.log((lengths + 0.5) / typical) + 1),
        *(2 * np.exp(-lengths[:2]) - 0.5),
        2 * angles.clip(0, np.pi) - np.pi,
        np.cos(2 * angles),
        2 * np.log((np.sqrt(areas) + 0.5) / typical) + 1,
        *(edges["sides"] == np.array([[3], [4], [5]])),
        edges["sides"].clip(max=8) / 2 - 2,
        2 * np.log(typical) - 3,
        np.log(np.clip(pieces[-1] + 1, 10, 150)) - 4,
        1,
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=1, dtype=np.float32)


def run_network(weights: Any, network: str, inputs: Any, before: Any, after: Any) -> Any:
    """Each corner passes its state to its two neighbours. The arrays may be NumPy's or torch's."""
    state = (inputs @ weights[f"{network} input"]).clip(0)
    for mixing, bias in zip(weights[f"{network} mixing"], weights[f"{network} biases"], strict=True):
        behind, here, ahead = mixing.reshape(3, HIDDEN, HIDDEN)
        state = state + (state[before] @ behind + state @ here + state[after] @ ahead + bias).clip(0)
    here, ahead = weights[f"{network} output"].reshape(2, HIDDEN, -1)
    return state @ here + state[after] @ ahead


def read_shapes(edges: Records, weights: Weights | None = None) -> tuple[Records, Floats32]:
    """The edges with learned corners and odds of being outline, and each edge's code for `shape_evidence`."""
    edges, inputs = edges.copy(), (describe_corners(edges), edges["before"], edges["after"])
    weights = weights or load_weights(FILE, SHAPES)
    along, across, log_variance, stretch, skew = run_network(weights, "corners", *inputs).T
    bisectors, anisotropy = edges["bisector"], stretch + 1j * skew
    steps = along + 1j * across  # On a shape unlike any in training, the network could go further than ε.
    edges["corner"] = edges["eroded_corner"] + steps / np.maximum(abs(steps), 1) * bisectors
    edges["corner_variance"] = np.exp(log_variance.clip(-6, 0))
    edges["anisotropy"] = edges["corner_variance"] * anisotropy / np.hypot(1, abs(anisotropy)) * bisectors**2
    measure_edges(edges)
    outputs = run_network(weights, "edges", *inputs)
    edges["outline_odds"] *= np.exp(outputs[:, -1].clip(-MAX_EVIDENCE, MAX_EVIDENCE))
    return edges, outputs[:, :-1]


def shape_evidence(codes: Floats32, pairs: Pairs) -> Evidence:
    """What two shapes say beyond their lengths and their junctions, which the search weighs itself."""
    codes, offsets = codes[pairs.by_length, :CODE], codes[pairs.by_length, CODE]

    def evidence(a: slice, b: slice) -> Floats32:
        scores = (codes[a] * SIGNS) @ codes[b].T + offsets[a, None] + offsets[b]
        return np.asarray(scores.clip(-MAX_EVIDENCE, MAX_EVIDENCE))

    return evidence
