"""The files of trained weights: all arrays of a network in one row, as 16-bit floats."""

import functools
import math
from pathlib import Path

import numpy as np

from .edges import Floats32

Shapes = dict[str, tuple[int, ...]]
Weights = dict[str, Floats32]
FOLDER = Path(__file__).parent


def load_weights(file: str, shapes: Shapes) -> Weights:
    """The arrays of a file, given the name and the shape of each."""
    parts = np.split(_values(file), np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    return {name: part.reshape(shape) for (name, shape), part in zip(shapes.items(), parts, strict=True)}


@functools.cache
def _values(file: str) -> Floats32:
    return np.asarray(np.load(FOLDER / file), np.float32)


def save_weights(file: str, weights: Weights) -> None:
    np.save(FOLDER / file, np.concatenate([array.ravel() for array in weights.values()]).astype("<f2"))
