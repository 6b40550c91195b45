"""Measuring joins, and laying pieces by them."""

import math

import numpy as np
import pytest

from cvxbench import Piece, Puzzle
from cvxbench.geometry import compose, invert
from cvxbench.verdicts import JoinGauge

GAUGE = JoinGauge(
    Puzzle([Piece(np.array([(0, 0), (100, 0), (100, 100), (0, 100)], float))] * 4, family="fragments")
)
RIGHT = (0, 1, 0, 100, 0)


def test_joins_are_apart_in_the_scorers_tolerances():
    assert GAUGE.apart(RIGHT, (0, 1, 0, 100, 7.5)) == pytest.approx(0.5)  # The reach is 15.
    assert GAUGE.apart(RIGHT, (1, 0, 0, -100, 0)) == 0
    assert GAUGE.apart(RIGHT, (0, 2, 0, 100, 0)) == math.inf
    turned = compose((math.radians(20), 150, 50), (0, -50, -50))
    assert GAUGE.apart(RIGHT, (0, 1, *turned)) == pytest.approx(2)


def test_a_chain_is_laid_exactly_and_a_ring_shares_its_error():
    poses = np.random.default_rng(0).uniform(-3, 3, (3, 3)).tolist()
    chain = [(p, q, *compose(invert(poses[p]), poses[q])) for p, q in ((1, 0), (1, 2))]
    laid, groups = GAUGE.fitted(chain)
    assert [GAUGE.error(join, laid) for join in chain] == pytest.approx([0, 0], abs=1e-9)
    assert groups.tolist() == [0, 0, 0, 1]
    ring = [RIGHT, (1, 2, 0, 100, 0), (0, 2, 0, 209, 0)]
    assert [GAUGE.error(join, GAUGE.fitted(ring)[0]) for join in ring] == pytest.approx([3 / 15] * 3)
