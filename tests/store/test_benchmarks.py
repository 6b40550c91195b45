"""A benchmark is a fixed list of datasets, and nothing in a workspace changes it."""

import json

import pytest

from cvxbench import CvxbenchError, list_benchmarks, make_benchmark
from cvxbench.errors import Unreachable
from cvxbench.generate import synthesis
from cvxbench.generate.generators import GENERATORS
from cvxbench.pictures import choose_pictures
from cvxbench.store import build
from cvxbench.store.benchmarks.definition import KEPT, find_benchmark, write_benchmark
from cvxbench.store.dataset import kept_manifests
from cvxbench.store.versions import puzzle_digest

POLYGONS = ["paper", "cc", "worn", "shapes", "voronoi", "ruins", "frontier"]
MINE = """
description = "Two small ones."
[[datasets]]
suite = "shapes"
count = 2
pieces = 5
xi = "1%"
[[datasets]]
suite = "paper"
name = "second"
images = "painted"
size = 120
count = 2
xi = 0
"""


@pytest.fixture
def toml(tmp_path):
    def write(text=MINE, name="mine.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_the_shipped_benchmarks_and_their_suites(tmp_path):
    found = {b.name: ([m.suite for m in b.datasets], b.sources, b.offline) for b in list_benchmarks(tmp_path)}
    assert list(found.items())[:5] == [
        ("polygons", (POLYGONS, {"commons"}, "polygons-painted")),
        ("fragments", (["fragments", "excavation"], {"commons"}, "fragments-painted")),
        ("polygons-painted", (POLYGONS, {"painted"}, None)),
        ("fragments-painted", (["fragments", "excavation"], {"painted"}, None)),
        ("scale", (["large", "huge"], {"painted"}, None)),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["polygons-painted", "fragments-painted", "scale"])
def test_each_shipped_digest_is_what_the_recipe_still_gives(name, request):
    """By the first puzzle of each dataset, whose digest the committed manifest holds."""
    manifests = {manifest.digest: manifest for manifest in kept_manifests(request.config.rootpath)}
    for member in find_benchmark(name).datasets:
        manifest, recipe = manifests[member.digest], member.recipe
        assert member.could_be(manifest)
        if recipe.size > 4000:
            continue  # Painting one takes too long.
        generator = GENERATORS[member.generator]
        settings = {"size": recipe.size, "seed": recipe.seed, "painter": generator.painter}
        picture = choose_pictures("painted", 1, **settings)[0] if recipe.images == "painted" else None
        other = synthesis.other_picture(manifest.pictures, 0, recipe, generator)
        sample = next(synthesis.synthesise(recipe, 0, picture, generator, other))
        info = build._describe(sample, "000", picture)
        assert puzzle_digest(info, sample.puzzle, sample.truth) == manifest.puzzles[0].digest


def test_without_a_network_it_stops_and_names_its_twin(tmp_path):
    with pytest.raises(Unreachable, match=r"takes no other pictures.*--benchmark polygons-painted"):
        make_benchmark("Polygons", root=tmp_path)
    assert not list(tmp_path.glob("datasets/*/v*"))


def test_a_workspace_cannot_change_a_shipped_benchmark(tmp_path, make, toml):
    shipped, own = find_benchmark("fragments"), make("fragments", name="fragments").manifest
    write_benchmark(shipped.with_digests({"fragments": own.digest}), tmp_path / KEPT)
    scale = find_benchmark("scale")
    write_benchmark(scale.model_copy(update={"datasets": scale.datasets[:1]}), tmp_path / KEPT)
    write_benchmark(scale.model_copy(update={"version": 2}), tmp_path / KEPT)
    assert [find_benchmark(name, tmp_path) for name in ("fragments", "scale")] == [shipped, scale]
    with pytest.raises(CvxbenchError, match="give yours another name"):
        find_benchmark(toml(name="scale.toml"), tmp_path)


def test_a_users_benchmark_is_built_once_and_keeps_its_digests(tmp_path, toml):
    first = make_benchmark(toml(), root=tmp_path)
    assert [dataset.label for dataset in first] == ["shapes-xi0.01-count2-pieces5@1", "second@1"]
    kept = json.loads((tmp_path / KEPT / "mine-v1.json").read_text())
    assert [member["digest"] for member in kept["datasets"]] == [d.manifest.digest for d in first]
    (first[1].folder / "truth/000-xi0.json").write_text("rot")
    again = make_benchmark("MINE@1", root=tmp_path)
    assert [dataset.folder for dataset in again] == [dataset.folder for dataset in first]
    assert again[1].truth("000-xi0").matings
    with pytest.raises(CvxbenchError, match="was built with other datasets; write version = 2"):
        make_benchmark(toml(MINE.replace("pieces = 5", "pieces = 6")), root=tmp_path)


def test_a_dataset_of_another_digest_does_not_count(tmp_path, toml):
    with pytest.raises(CvxbenchError, match="needs abababababab, so it does not count"):
        make_benchmark(toml(MINE + f'digest = "{"ab" * 32}"'), root=tmp_path)


def test_a_dataset_at_hand_can_be_named(tmp_path, toml, make):
    own = make(name="own")
    assert make_benchmark(toml('[[datasets]]\nname = "own"'), root=tmp_path)[0].folder == own.folder


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("version = 1", r"needs \[\[datasets\]\]"),
        ('[[datasets]]\nsuite = "papers"', "dataset 1: no suite 'papers'"),
        ('[[datasets]]\nsuite = "paper"\ncuont = 3', "there is no setting 'cuont'"),
        ("[[datasets]]\ncount = 3", "give a suite to build"),
        ('[[datasets]]\nsuite = "cc"\n[[datasets]]\nsuite = "cc"', "the same name"),
        ('[[datasets]]\nsuite = "cc"\n' * 101, "the limit is 100"),
        (
            MINE + '[[datasets]]\nsuite = "fragments"\nimages = "none"\ncount = 1',
            "mixes polygons and fragments",
        ),
    ],
    ids=range(7),
)
def test_a_bad_file_is_refused(tmp_path, toml, text, message):
    with pytest.raises(CvxbenchError, match=message):
        make_benchmark(toml(text), root=tmp_path)
