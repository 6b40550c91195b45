"""Training a network: a stream of fresh puzzles, their tensors, and the way back. Needs the extra `learn`."""

from cvxbench.toolkit.extras import require_learn

require_learn("cvxbench.learn")

from cvxbench.learn.stream import PuzzleStream  # noqa: E402
from cvxbench.toolkit.tensors import Batch, collate, to_solutions  # noqa: E402

__all__ = ["Batch", "PuzzleStream", "collate", "to_solutions"]
