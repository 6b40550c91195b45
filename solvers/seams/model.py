"""The weights that turn a seam's features into log-odds. `train.py` fits them."""

import functools
import json
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cvxbench.geometry import Floats
from cvxbench.toolkit.seams import FEATURES

GAPS = (0.008, 0.025, 0.07)  # of a piece's size: those for which weights are fitted
CONDITIONS = EVEN, UNEVEN, PLAIN, BLANK = "even light", "uneven light", "plain walls", "no pictures"
WEIGHTS_FILE = Path(__file__).with_name("weights.json")
# Nats for each seam of a merge beyond the first, on top of the fitted weight. It was tuned: it helps on whole
# walls that are evenly lit, and does harm where the evidence is weak and pieces are lost.
LOOP_BONUS = 1.2
TYPICAL_GROUPS = 16  # that a group could join. With more, each is less likely to be the right one.


@dataclass(frozen=True, eq=False)
class Model:
    """A seam scores `features @ weights`."""

    gap: float
    condition: str
    weights: Floats
    prior: float
    """The log-odds of a merge before its seams are seen, where there are TYPICAL_GROUPS to join."""

    def odds(self, groups: int) -> float:
        """The same, among so many groups."""
        return self.prior - math.log(max(groups - 1, 1) / TYPICAL_GROUPS)


def model_for(gap: float, condition: str) -> Model:
    """The model for one of the CONDITIONS, between the two fitted gaps that are nearest."""
    row = [
        np.interp(math.log(gap), np.log(GAPS), _tables()[condition][name]) for name in (*FEATURES, "prior")
    ]
    bonus = LOOP_BONUS if condition == EVEN else 0.0
    weights = np.array(row[:-1]) + bonus * (np.array(FEATURES) == "seams")
    return Model(gap, condition, weights, float(row[-1]) - bonus)


@functools.cache
def _tables() -> dict[str, dict[str, list[float]]]:
    tables: dict[str, dict[str, list[float]]] = json.loads(WEIGHTS_FILE.read_text(encoding="utf-8"))
    return tables
