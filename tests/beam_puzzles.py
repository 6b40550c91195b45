"""The puzzles on which the beam solver is tested."""

from cvxbench import generate_puzzles


def sample(suite="paper", **settings):
    return next(generate_puzzles(suite, **{"images": "painted", "size": 800, "seed": 50} | settings))
