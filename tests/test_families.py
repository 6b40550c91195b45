"""A new family is one function and one row of a table. Every list and page follows from that table."""

import numpy as np
import pytest

import cvxbench
from cvxbench.generate.generators import GENERATORS
from cvxbench.generate.partition import draw_partition, partition_of
from cvxbench.generate.suites import SUITES
from cvxbench.tracks import FAMILIES, POLYGONS, Family, generated_families


def stripes(width, height, pieces, rng):
    """Cuts from the top to the bottom, each of another length."""
    tops, bottoms = (np.cumsum(np.append(0, rng.uniform(1, 3, pieces))) for _ in range(2))
    tops, bottoms = tops * width / tops[-1], bottoms * width / bottoms[-1]
    corners = [
        [(tops[n], 0), (tops[n + 1], 0), (bottoms[n + 1], height), (bottoms[n], height)]
        for n in range(pieces)
    ]
    return partition_of([np.array(face, float) for face in corners])


def test_a_new_family_reaches_the_leaderboard(tmp_path, monkeypatch):
    monkeypatch.setitem(FAMILIES, "stripes", Family(POLYGONS, "Slanted stripes", stripes))
    settings = {"images": "painted", "count": 2, "pieces": 4, "size": 200, "xi": 0, "root": tmp_path}
    dataset = cvxbench.make_dataset(family="stripes", **settings)
    assert [(puzzle.family, len(truth.matings)) for puzzle, truth in dataset] == [("stripes", 3)] * 2
    assert cvxbench.verify_dataset(dataset) == []

    results = cvxbench.run(["solvers.lengths", "solvers.best_seam"], root=tmp_path, jobs=1)
    assert set(results.solver) == {"solvers.lengths"} and list(results.recall) == [1, 1]
    site = cvxbench.build_site(tmp_path, jobs=1).parent
    (page,) = site.glob("datasets/*/index.html")
    assert "Slanted stripes" in page.read_text("utf-8")

    for path in (
        cvxbench.pack_dataset(dataset, tmp_path),
        cvxbench.export_dataset(dataset, tmp_path / "csv"),
    ):
        assert cvxbench.import_dataset(path, root=tmp_path / "other").families == {"stripes"}


def test_a_family_that_this_release_lacks_is_named(make, monkeypatch):
    with monkeypatch.context() as later_release:
        later_release.setitem(FAMILIES, "stripes", Family(POLYGONS, "Slanted stripes", stripes))
        dataset = make(family="stripes")
    with pytest.raises(cvxbench.CvxbenchError, match=r"'stripes' is not one of .*a later cvxbench"):
        next(iter(dataset))


@pytest.mark.parametrize("family", [name for name, family in FAMILIES.items() if family.partition])
def test_each_row_names_its_function(family):
    assert len(draw_partition(family, 400, 300, 12, np.random.default_rng(0)).faces) == 12


def test_the_help_lists_every_suite_family_and_generator(cli):
    text = " ".join(cli("make-dataset", "--help").stdout.split())
    assert ", ".join(SUITES) in text and "|".join(generated_families()) in text
    assert f"[default: {max(GENERATORS)}]" in text
