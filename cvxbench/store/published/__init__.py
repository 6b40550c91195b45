"""The CSV format in which the Ben-Gurion University lab publishes puzzles, both ways."""

from cvxbench.store.published.answers import read_answer
from cvxbench.store.published.reading import read_any_puzzle
from cvxbench.store.published.writing import write_pieces

__all__ = ["read_answer", "read_any_puzzle", "write_pieces"]
