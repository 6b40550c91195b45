import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from cvxbench import CvxbenchError, list_datasets, load_dataset, make_dataset, rebuild_dataset, verify_dataset
from cvxbench.errors import Unreachable
from cvxbench.pictures import choose_pictures
from cvxbench.store import build
from cvxbench.store.plan import plan_for
from cvxbench.store.workspace import Workspace

# A change here changes every published dataset: it needs a new generator.
DIGESTS = {
    "paper": "5a34687db6db50e1",
    "cc": "f6f96eed30d2f973",
    "worn": "151dfeff32b1bc6b",
    "shapes": "e4b57bdd73090511",
    "voronoi": "3583d7e60c4eb75c",
    "large": "3d2cb37935ce88cb",
    "ruins": "daca42148c58a420",
}


@pytest.mark.parametrize("suite", DIGESTS)
def test_digests_are_pinned(tmp_path, suite):
    count = 1 if suite == "large" else 2
    dataset = make_dataset(suite, count=count, images="none", generator=1, root=tmp_path)
    assert dataset.manifest.digest[:16] == DIGESTS[suite]
    assert verify_dataset(dataset) == []


@pytest.mark.slow
def test_digests_with_pictures_are_pinned(make, photos):
    assert make("ruins", images=photos, generator=1).manifest.digest[:16] == "64ab30ae8d0c4f44"
    assert make(images="painted", generator=1).manifest.digest[:16] == "ed2a932f76fb572c"
    assert make("ruins", images=photos, generator=2).manifest.digest[:16] == "caa0f8e664ccf0ef"
    assert make(images="painted", generator=2).manifest.digest[:16] == "ef15c1461893d6d8"
    assert make("ruins", images=photos).manifest.digest[:16] == "8b294d73b95d3154"
    assert make(images="painted").manifest.digest[:16] == "37e9680c1475fabc"


def test_jobs_and_other_levels_change_no_puzzle(make, photos):
    one, three = (make(images=photos, count=3, jobs=jobs, name=f"j{jobs}").manifest for jobs in (1, 3))
    assert (one.digest, one.checksums) == (three.digest, three.checksums)
    assert make(images=photos, count=3, xi=0.001).manifest.checksums.items() < one.checksums.items()


def test_levels_share_their_partition_and_not_their_shuffle(make):
    dataset = make(count=1, pieces=12)
    lengths = [
        [np.linalg.norm(face - np.roll(face, 1, 0), axis=1).sum() for face in truth.clean]
        for _, truth in dataset
    ]
    assert sorted(lengths[0]) == pytest.approx(sorted(lengths[2]))
    assert lengths[0] != pytest.approx(lengths[2])


def test_losses_always_leave_a_mating(make):
    dataset = make(count=30, pieces=10, lost="80%", xi=0)
    assert [(len(puzzle.pieces), len(truth.matings)) for puzzle, truth in dataset] == [(2, 1)] * 30


def test_erosion_that_leaves_no_mating_is_refused(make, monkeypatch, tmp_path):
    fates = iter([True, False])
    monkeypatch.setattr("cvxbench.generate.shuffling.erode", lambda face, *_: face if next(fates) else None)
    with pytest.raises(CvxbenchError, match="ξ = 9% leaves puzzle 000 no two neighbours"):
        make(count=1, pieces=2, xi=0.09)
    assert list_datasets(tmp_path) == []


def test_the_same_recipe_is_a_no_op_and_another_is_the_next_version(make, tmp_path, monkeypatch):
    first, second = make(name="d"), make(name="d", seed=9)
    monkeypatch.delattr(build, "synthesise")
    assert (make(name="d").label, make(name="d", seed=9).label) == ("d@1", "d@2")
    assert load_dataset("d", tmp_path).manifest == second.manifest
    assert load_dataset("d@1", tmp_path).manifest == first.manifest


def test_a_changed_picture_folder_makes_the_next_version(make, photos):
    first = make(images=photos, count=3)
    (photos / "wall1.ppm").write_bytes((photos / "wall1.ppm").read_bytes()[:-1] + b"\0")
    assert make(images=photos, count=3).label == f"{first.manifest.name}@2"
    assert str(photos.parent) not in (first.folder / "manifest.json").read_text()


def test_another_folder_of_the_same_name_supersedes_nothing(make, photos, tmp_path):
    (other := tmp_path / "other" / photos.name).mkdir(parents=True)
    (photos / "wall0.ppm").rename(other / "wall0.ppm")
    name = make(images=photos).manifest.name
    assert [make(images=folder).label for folder in (other, photos, other)] == [
        f"{name}-2@1",
        f"{name}@1",
        f"{name}-2@1",
    ]


def test_painted_pictures_stand_in_for_commons_under_a_name_that_says_so(make, caplog):
    assert make(images=None).manifest.name.endswith("-painted")
    assert make(images=None, name="mine").label == "mine-painted@1"
    assert "Painted pictures are used" in caplog.text
    with pytest.raises(Unreachable):
        make(images="commons")


def test_an_exact_build_swaps_no_picture(photos, tmp_path):
    with pytest.raises(Unreachable):
        build.build_plan(plan_for("paper"), Workspace(tmp_path), exact=True)
    with pytest.raises(CvxbenchError, match=r"only 3 usable pictures in .* for 4 puzzles"):
        build.build_plan(plan_for("paper", images=photos, count=4), Workspace(tmp_path), exact=True)
    assert list_datasets(tmp_path) == []


@pytest.mark.parametrize("name", ["", "../up", "a/b", "a@1", ".hidden", "line\n"])
def test_unsafe_names_are_refused(make, name):
    with pytest.raises(CvxbenchError, match="cannot name a dataset"):
        make(name=name)


def test_an_interrupted_build_leaves_nothing(make, tmp_path):
    def interrupt(done, total):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        make(progress=interrupt)
    assert list((tmp_path / "datasets").iterdir()) == []


def test_a_killed_build_harms_no_version(make, tmp_path):
    first = make(name="d")
    flags = ["--images", "none", "--count", "5000", "--name", "d"]
    with subprocess.Popen(
        [sys.executable, "-m", "cvxbench", "make-dataset", *flags], cwd=tmp_path
    ) as process:
        while process.poll() is None and not list(tmp_path.glob("datasets/d/.draft/truth/*")):
            time.sleep(0.02)
        process.kill()
    assert [dataset.label for dataset in list_datasets(tmp_path, all_versions=True)] == ["d@1"]
    second = make(name="d", seed=2)
    assert (second.label, verify_dataset(first), verify_dataset(second)) == ("d@2", [], [])


def test_builds_at_once_take_turns(make, tmp_path):
    with ThreadPoolExecutor(4) as pool:
        built = list(pool.map(lambda seed: make(name="d", seed=seed), [1, 2, 1, 2]))
    assert sorted(dataset.label for dataset in built) == ["d@1", "d@1", "d@2", "d@2"]
    assert not any(map(verify_dataset, built))


def test_building_again_repairs_damage(make, photos):
    dataset = make(images=photos)
    folder = dataset.puzzle_folder("000-xi0")
    (folder / "0.png").write_bytes(b"rot")
    (folder / "1.png").unlink()
    (folder / "hint.txt").write_text("")
    (folder / ".DS_Store").write_text("")
    assert verify_dataset(dataset) == [
        f"{folder / '0.png'} has changed",
        f"{folder / '1.png'} is missing",
        f"{folder / 'hint.txt'} does not belong",
    ]
    assert make(images=photos).label == dataset.label
    assert verify_dataset(dataset) == []


def test_a_manifest_rebuilds_the_same_files_elsewhere(make, photos, tmp_path):
    make(name="d")
    manifest = make("ruins", images=photos, name="d").manifest
    with pytest.raises(CvxbenchError, match="--images"):
        rebuild_dataset(manifest.public(), root=tmp_path / "far")
    assert rebuild_dataset(manifest.public(), root=tmp_path / "far", images=photos).manifest == manifest
    assert rebuild_dataset(manifest.public(), root=tmp_path / "far").label == "d@2"


def test_a_rebuild_names_a_changed_picture(make, photos, tmp_path):
    manifest = make(images=photos, count=3).manifest
    (photos / "wall1.ppm").write_bytes((photos / "wall1.ppm").read_bytes()[:-1] + b"\0")
    with pytest.raises(CvxbenchError, match=r"wall1\.ppm: it has changed"):
        rebuild_dataset(manifest, root=tmp_path / "far", images=photos)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data["recipe"].update(pieces=[5, 9]), "puzzle 001-xi0 comes out differently"),
        (lambda data: data["recipe"].update(count=3), "other puzzles than its recipe"),
        (lambda data: data.update(digest="0" * 64), "has been edited"),
        (lambda data: data.update(generator=99), "generator 99"),
        (lambda data: data.update(format=2), "upgrade"),
        (lambda data: data.update(name="../up"), "name"),
        (lambda data: data["puzzles"][0].update(id="../up"), "id"),
        (lambda data: data["checksums"].update({"truth/../../up": ""}), "not a file of a dataset"),
    ],
)
def test_a_rebuild_names_what_differs(make, tmp_path, edit, message):
    data = json.loads((make().folder / "manifest.json").read_text())
    edit(data)
    (tmp_path / "edited.json").write_text(json.dumps(data))
    with pytest.raises(CvxbenchError, match=message):
        rebuild_dataset(tmp_path / "edited.json", root=tmp_path / "far")
    assert list_datasets(tmp_path / "far") == []


@pytest.mark.slow
@pytest.mark.parametrize(("generator", "reason"), [(1, "give away each piece's"), (2, "a trained probe")])
def test_a_recipe_of_an_old_generator_gets_a_new_version_and_the_reason(make, caplog, generator, reason):
    caplog.set_level("INFO")
    old, new = make(images="painted", generator=generator), make(images="painted")
    assert (new.label, new.manifest.generator) == (f"{old.manifest.name}@2", 3)
    assert f"{old.label} has this recipe, but generator {generator} made it" in caplog.text
    assert reason in caplog.text and f"--generator {generator}" in caplog.text
    assert make(images="painted", generator=generator).label == old.label
    with pytest.raises(CvxbenchError, match="no generator 4"):
        make(generator=4)


def test_asking_for_an_older_generator_brings_no_notice(make, caplog):
    caplog.set_level("INFO")
    assert [make(generator=generator).manifest.version for generator in (3, 2)] == [1, 2]
    assert "--generator" not in caplog.text


def test_a_dataset_without_pictures_is_not_said_to_leak(make, caplog):
    caplog.set_level("INFO")
    make(generator=1)
    assert make().manifest.version == 2
    assert "--generator 1" in caplog.text and "pixels" not in caplog.text


def test_a_later_painter_does_not_change_the_foreign_pieces_of_a_rebuild(make, tmp_path, monkeypatch):
    """With one picture, they are cut from a painted one that the manifest does not name."""
    made = make("excavation", images="painted", count=1, pieces=8, xi=0.03, foreign=0.2)
    assert made.manifest.puzzles[0].foreign
    monkeypatch.setitem(choose_pictures.__kwdefaults__, "painter", 1)
    assert rebuild_dataset(made.folder, root=tmp_path / "far").manifest.checksums == made.manifest.checksums


def test_a_build_uses_every_core_by_default(make, monkeypatch):
    sizes, pool = [], build.ThreadPoolExecutor
    monkeypatch.setattr(build, "usable_cores", lambda: 12)
    monkeypatch.setattr(build, "ThreadPoolExecutor", lambda size: sizes.append(size) or pool(size))
    make()
    assert sizes == [12]
