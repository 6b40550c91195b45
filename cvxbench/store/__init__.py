"""Datasets on disk: recipes, suites, building, versions, manifests and checks."""

from cvxbench.store.dataset import Dataset, list_datasets, load_dataset
from cvxbench.store.manifest import Manifest, PuzzleInfo
from cvxbench.store.recipe import SUITES, Recipe

__all__ = ["SUITES", "Dataset", "Manifest", "PuzzleInfo", "Recipe", "list_datasets", "load_dataset"]
