"""Faults that come with a matching checksum, which only the geometry can show."""

import json

import pytest

from cvxbench import verify_dataset
from cvxbench.store.dataset import Dataset
from cvxbench.store.versions import checksums_of


def shift(point, by):
    point[-1] += by


@pytest.mark.parametrize(
    ("file", "edit", "fault"),
    [
        ("truth", lambda data: data["matings"].pop(), "an inner edge has no mate"),
        ("truth", lambda data: data["matings"].clear(), "even the truth scores 0"),
        ("truth", lambda data: data["matings"].append(data["matings"][0]), "an edge has two mates"),
        ("truth", lambda data: shift(data["matings"][0], 99), "has edges 0 to"),
        ("truth", lambda data: shift(data["poses"][0], 20), "mated edges do not meet"),
        ("truth", lambda data: shift(data["poses"][0], 500), "do not tile"),
        ("truth", lambda data: data["clean"].pop(), "clean outlines"),
        ("puzzle", lambda data: data.update(epsilon=0.01), "further than ε"),
        ("puzzle", lambda data: data.update(epsilon=50), "not what the digest covers"),
        ("puzzle", lambda data: data["pieces"].pop(), "the manifest says 8"),
        (
            "puzzle",
            lambda data: data["pieces"][0].update(vertices=[[0, 0], [9, 0], [1, 1], [0, 9]]),
            "not convex",
        ),
    ],
)
def test_a_broken_invariant_is_named_with_its_file(make, file, edit, fault):
    dataset = make(count=1, pieces=8, xi=0.01)
    path = (
        dataset.folder / {"truth": "truth/000-xi0.01.json", "puzzle": "puzzles/000-xi0.01/puzzle.json"}[file]
    )
    edit(data := json.loads(path.read_text()))
    path.write_text(json.dumps(data))
    resealed = dataset.manifest.model_copy(update={"checksums": checksums_of(dataset.folder)})
    assert any(
        fault in line and "000-xi0.01" in line for line in verify_dataset(Dataset(dataset.folder, resealed))
    )


def test_another_digest_is_noticed(make):
    dataset = make()
    (fault,) = verify_dataset(
        Dataset(dataset.folder, dataset.manifest.model_copy(update={"digest": "0" * 64}))
    )
    assert "manifest.json: its digest" in fault
