"""Fit the weights that `solvers.beam` gives to colour, and print them for solvers/beam/colour.py.

    python scripts/fit_beam_colours.py FOLDER_OF_PICTURES

A logistic regression tells true mates from edges of a like length, so its output is a log-likelihood ratio.
The puzzles come from a seed that no suite uses.
"""

import argparse

import numpy as np
from cvxbench.solvers.beam.budget import WorkBudget
from cvxbench.solvers.beam.colour import describe_colours, features
from cvxbench.solvers.beam.edges import describe_edges, edge_numbers
from cvxbench.solvers.beam.pairs import index_pairs, pair_log_odds
from scipy.special import expit

from cvxbench import generate_puzzles
from cvxbench.geometry import Floats

SEED = 101
NEGATIVES, ODDS = 12, 60  # false mates drawn for each true one, and how many they stand for


def examples(images: str, faded: bool) -> Floats:
    """Features (edges, 1 + NEGATIVES, features), with each edge's true mate first."""
    rng, rows = np.random.default_rng(SEED), []
    suite = "ruins" if faded else "worn"
    for puzzle, truth in generate_puzzles(
        suite, images=images, count=39, pieces=30, xi=[0.0025, 0.01, 0.02, 0.04], seed=SEED
    ):
        edges = describe_edges(puzzle)
        pairs, scales = index_pairs(edges), describe_colours(puzzle, edges, WorkBudget())
        for a, b in edge_numbers(edges, truth.matings):
            others, log_odds = pair_log_odds(edges, pairs, a)
            probabilities = np.exp(log_odds) * (others != b)
            if probabilities.sum():
                negatives = rng.choice(others, NEGATIVES, p=probabilities / probabilities.sum())
                rows.append(features(scales, a, np.append(b, negatives), faded))
    return np.array([row for row in rows if np.isfinite(row).all()])


def regress(data: Floats) -> Floats:
    """Newton's method, damped at first."""
    true = np.tile(np.arange(1 + NEGATIVES) == 0, len(data))
    x, counts = data.reshape(len(true), -1), np.where(true, 1, ODDS / NEGATIVES)
    weights = np.zeros(x.shape[1])
    for step in np.minimum(np.arange(1, 25) / 8, 1):
        probability = expit(x @ weights - np.log(ODDS))
        curvature = (x.T * counts * probability * (1 - probability)) @ x + np.eye(len(weights))
        weights -= step * np.linalg.solve(curvature, x.T @ (counts * (probability - true)) + weights)
    return weights


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("images", help="a folder of pictures, or 'painted'")
    source = parser.parse_args().images
    for model in (False, True):
        weights = regress(examples(source, model)).round(4).tolist()
        print(f"{model}: {[weights[:8], weights[8:16], weights[16:]]},")
