"""The three networks, written once for numpy and for torch. Solving runs them with numpy.

Sequences lie one after another in an array (rows, channels). A layer has a matrix and a bias, and the matrix
of a convolution has the rows of its taps one after another.
"""

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

Array = Any  # of numpy or of torch

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
RIM_TAPS, RIM_DILATIONS = 5, (1, 2, 4, 8)
RIM_MARGIN = RIM_TAPS // 2 + sum(RIM_DILATIONS)  # rows on either side that reach a point's vector
SEAM_DILATIONS = (1, 3)
SEAM_SPACING = max(SEAM_DILATIONS)  # empty rows between two seams
TYPICAL_ROWS = 16  # of a seam


class Networks:
    """Weights by their names, and the layers that use them. Training replaces the three basic operations."""

    def __init__(self, weights: Mapping[str, Array]) -> None:
        self.weights = weights

    def rim(self, inputs: Array) -> Array:
        """From what lies behind each point of a rim, to its vector and its notes."""
        state = self._convolved("rim.in", inputs, 1)
        for dilation in RIM_DILATIONS:
            state = state + self._convolved(f"rim.{dilation}", self.relu(state), dilation)
        return self._dense("rim.out", self.relu(state))

    def seam(self, rows: Array, used: Array, starts: Array, whole: Array) -> Array:
        """A row of outputs for each seam, from its `rows` and from what is known of it as a `whole`.

        A seam's rows begin at its number in `starts`. `used` is 0 for the empty rows that end it.
        """
        state = self._dense("seam.in", rows)
        for dilation in SEAM_DILATIONS:
            state = state + self._convolved(f"seam.{dilation}", self.relu(state) * used, dilation)
        sums, counts = self.sums(self.relu(state) * used, starts), self.sums(used, starts)
        means, sums = sums / (counts + 1), sums / TYPICAL_ROWS
        head = self._dense("head.sums", sums) + self._dense("head.means", means)
        head = self.relu(head + self._dense("head.whole", whole))
        head = head + self.relu(self._dense("head.mix", head))
        return self._dense("head.out", head) + self._dense("seam.out", sums)

    def chance(self, facts: Array) -> Array:
        """The log-odds that a candidate is right, from how it stands among its rivals."""
        return self._dense("chance.out", self.relu(self._dense("chance.in", facts)))[:, 0]

    def _dense(self, name: str, inputs: Array) -> Array:
        return inputs @ self.weights[name] + self.weights[f"{name}.bias"]

    def _convolved(self, name: str, inputs: Array, dilation: int) -> Array:
        taps = self.weights[name].reshape(-1, inputs.shape[1], self.weights[name].shape[1])
        return self.convolve(inputs, taps, dilation) + self.weights[f"{name}.bias"]

    def relu(self, values: Array) -> Array:
        """The values, with 0 for each negative one."""
        return np.maximum(values, 0)

    def convolve(self, inputs: Array, taps: Array, dilation: int) -> Array:
        """Along the rows, with zeros past both ends."""
        middle = len(taps) // 2
        total = inputs @ taps[middle]
        for tap in range(1, middle + 1):
            step = tap * dilation
            total[step:] += inputs[:-step] @ taps[middle - tap]
            total[:-step] += inputs[step:] @ taps[middle + tap]
        return total

    def sums(self, values: Array, starts: Array) -> Array:
        """The sum of the rows from each start to the next."""
        return np.add.reduceat(values, starts)


@functools.cache
def bundled_networks() -> Networks:
    """With the weights that `training/seams_networks.py` wrote."""
    with np.load(WEIGHTS_FILE) as stored:
        return Networks({name: stored[name].astype(np.float32) for name in stored.files})
