"""The law of erosion, on a square whose corners make it easy to state."""

import math

import numpy as np
from scipy import stats

from cvxbench.generate.wear import erode

SQUARE = np.array([[0.0, 0.0], [100.0, 0.0], [100.0, 100.0], [0.0, 100.0]])


def test_steps_are_uniform_up_to_epsilon_and_directions_within_the_corner():
    rng = np.random.default_rng(0)
    steps = np.array([erode(SQUARE, 2.0, rng) - SQUARE for _ in range(500)]) @ [1, 1j]
    shares = np.angle(steps / [1, 1j, -1, -1j]) / (math.pi / 2)
    assert stats.kstest(np.abs(steps).ravel() / 2, "uniform").pvalue > 0.001
    assert stats.kstest(shares.ravel(), "uniform").pvalue > 0.001
    assert abs(np.corrcoef(np.abs(steps).ravel(), shares.ravel())[0, 1]) < 0.1


def test_a_face_far_smaller_than_epsilon_is_erased():
    assert erode(SQUARE, 1e4, np.random.default_rng(0)) is None


def test_a_face_is_redrawn_before_it_is_given_up():
    rng = np.random.default_rng(0)
    assert all(erode(SQUARE, 70.0, rng) is not None for _ in range(50))


def test_slight_erosion_erases_no_face_however_many_corners_it_has():
    turns = np.linspace(0, math.tau, 40, endpoint=False)
    face = 1000 * np.column_stack([np.cos(turns), np.sin(turns)])
    assert erode(face, 0.01, np.random.default_rng(0)) is not None
