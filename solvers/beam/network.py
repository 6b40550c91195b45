"""A small convolutional network that turns each edge's strip into a code, and the comparison of two codes.

For each position along the edge, a code says what the mate should look like there, how sure that is, and
what a match is worth. training/beam_colours.py trained the network, on painted pictures alone.
"""

import numpy as np

from .edges import Floats32, Records
from .kernel import entry_kernel
from .strips import BANDS, CHANNELS, COLOUR, POSITIONS
from .weights import Shapes, load_weights

FEATURES = 16  # that a code has at each position
ODD_FEATURES = 4  # The last few change sign when seen from the other side, as a slope does.
HIDDEN = 64
REACHES = (1, 2, 4)  # for each convolution, how many positions away it looks
CONTEXT = 8  # inputs that are not read from the strip
PLACE, FADED = 3, 7  # two of them: the position along the edge, and whether the pieces have faded
VALUE, VARIANCE, WORTH = range(3)  # the rows of a code
MIN_VARIANCE = 0.01

FILE = "colours.npy"
SHAPES: Shapes = {
    "input": (BANDS * CHANNELS + CONTEXT, HIDDEN),
    **{f"convolution {reach}": (4, HIDDEN, HIDDEN) for reach in REACHES},  # behind, here, ahead, the mean
    "biases": (1 + len(REACHES), HIDDEN),
    "code": (3, HIDDEN, FEATURES),
    "code biases": (3, FEATURES),
    "colour": (3 * (BANDS + 1), FEATURES - ODD_FEATURES),
    "offset": (HIDDEN,),
}

# The kernel density estimate of the puzzle's colours, which the network was trained with.
DENSITY_SAMPLES = 128
BANDWIDTH = 0.7
MIN_DENSITY = 1e-3
MAX_EXPONENT = 30  # a Gaussian's tail is held at exp(−30), far above where float32 underflows


def describe_context(strips: Floats32, edges: Records, unit: float, epsilon: float) -> Floats32:
    """(edges, POSITIONS, CONTEXT), each of about unit size. The last is left at 0, for "not faded"."""
    length, place = edges["length"][:, None] * unit, np.linspace(-1, 1, POSITIONS)
    start, end = edges["angle"][:, None], edges["angle"][edges["after"], None]
    columns = [
        np.log((length + 1) / (epsilon + 1)).clip(max=4) - 1.5,
        np.log1p(epsilon).clip(max=4.2) - 2.5,
        np.log(length + 1).clip(max=6) - 4,
        place,
        place**2,
        (start * (1 - place) + end * (1 + place)) / 2 - np.pi / 2,
        _rarity(strips[:, :, 1, COLOUR]) - 3,
        0,
    ]
    return np.stack(np.broadcast_arrays(*columns), axis=2, dtype=np.float32)


def _rarity(colours: Floats32) -> Floats32:
    """−log of how common each colour is in this puzzle, by a kernel estimate from some of its samples."""
    points = colours.reshape(-1, 3) / BANDWIDTH
    channels, density = np.ascontiguousarray(points.T), np.zeros(len(points), np.float32)
    for other in points[np.linspace(0, len(points) - 1, DENSITY_SAMPLES).astype(int)]:
        squared_distances = ((channels - other[:, None]) ** 2).sum(axis=0)
        density += np.exp(-np.minimum(squared_distances / 2, MAX_EXPONENT)) / DENSITY_SAMPLES
    return np.asarray(-np.log(density + MIN_DENSITY), np.float32).reshape(colours.shape[:2])


def network_inputs(strips: Floats32, context: Floats32) -> tuple[Floats32, Floats32]:
    """What the convolutions see, which holds no absolute colour; and the colours, which pass them by."""
    colours, relative = strips[..., COLOUR], strips.copy()
    mean = colours[:, :, 1].mean(axis=1)[:, None, None]
    relative[..., COLOUR] = np.arcsinh(colours - mean)
    rows = len(strips), POSITIONS, -1
    return (
        np.concatenate([relative.reshape(rows), context], axis=2),
        np.concatenate([colours.reshape(rows), mean[:, 0].repeat(POSITIONS, axis=1)], axis=2),
    )


def encode(strips: Floats32, context: Floats32) -> tuple[Floats32, Floats32]:
    """The codes (edges, 3, POSITIONS × FEATURES), and what each edge adds to all its scores."""
    weights, (seen, colours) = load_weights(FILE, SHAPES), network_inputs(strips, context)
    state = np.maximum(seen @ weights["input"] + weights["biases"][0], 0)
    for reach, bias in zip(REACHES, weights["biases"][1:], strict=True):
        behind, here, ahead, whole = weights[f"convolution {reach}"]
        total = state @ here + (state.mean(axis=1) @ whole + bias)[:, None]
        total[:, reach:] += state[:, :-reach] @ behind
        total[:, :-reach] += state[:, reach:] @ ahead
        state += np.maximum(total, 0)
    codes = state[:, None] @ weights["code"] + weights["code biases"][:, None]
    codes[:, VALUE, :, :-ODD_FEATURES] += colours @ weights["colour"]
    codes[:, VARIANCE] = codes[:, VARIANCE] ** 2 + MIN_VARIANCE
    codes[:, WORTH] /= POSITIONS
    return codes.reshape(len(codes), 3, -1), state.mean(axis=1) @ weights["offset"]


def from_other_side(codes: Floats32) -> Floats32:
    """Codes as their mates would have them."""
    turned = codes.reshape(-1, 3, POSITIONS, FEATURES)[:, :, ::-1].copy()
    turned[:, VALUE, :, -ODD_FEATURES:] *= -1
    return turned.reshape(codes.shape)


@entry_kernel
def compare(turned: Floats32, codes: Floats32, scores: Floats32) -> None:
    """Add the score of each of a few `turned` codes against each of many `codes`.

    A feature earns its worth if the two values are equal, and half of it one standard deviation apart.
    """
    for j in range(len(codes)):
        for i in range(len(turned)):
            total = np.float32(0)
            for k in range(POSITIONS * FEATURES):
                variance = turned[i, VARIANCE, k] + codes[j, VARIANCE, k]
                apart = turned[i, VALUE, k] - codes[j, VALUE, k]
                total += (turned[i, WORTH, k] + codes[j, WORTH, k]) * variance / (variance + apart * apart)
            scores[i, j] += total
