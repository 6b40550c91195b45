"""Damaged data is named, is not scored or ranked, and stops nothing else."""

import json
import shutil

import pytest
from workspaces import enter, ranking

import cvxbench
from cvxbench import CvxbenchError


@pytest.fixture
def pair(make, photos, tmp_path):
    """Two datasets with results: one to damage, and one to keep."""
    both = [make(images=photos, xi=0.01, name=name, seed=seed) for seed, name in enumerate(["hurt", "kept"])]
    for dataset in both:
        enter(tmp_path, dataset, "best")
    return both


def edit(path, change):
    data = json.loads(path.read_text())
    change(data)
    path.write_text(json.dumps(data))


def swap_pictures(folder):
    first, second = sorted(folder.glob("puzzles/000*/*.png"))[:2]
    old = first.read_bytes()
    first.write_bytes(second.read_bytes())
    second.write_bytes(old)


DAMAGE = {
    "cut list": lambda folder: edit(folder / "manifest.json", lambda data: data["puzzles"].pop()),
    "other level": lambda folder: edit(
        folder / "manifest.json", lambda d: d["puzzles"][0].update(level="9%")
    ),
    "other count": lambda folder: edit(folder / "manifest.json", lambda d: d["puzzles"][0].update(pieces=99)),
    "truncated": lambda folder: (folder / "manifest.json").write_text('{"format": 1, "name": "hu'),
    "no manifest": lambda folder: (folder / "manifest.json").unlink(),
    "swapped": swap_pictures,
    "truth": lambda folder: edit(next(folder.glob("truth/*")), lambda data: data["matings"].pop()),
}


@pytest.mark.slow
@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_is_named_and_not_ranked_and_a_build_repairs_it(pair, make, photos, tmp_path, caplog, damage):
    DAMAGE[damage](pair[0].folder)
    site = cvxbench.build_site(tmp_path, jobs=1).parent
    assert "hurt" in caplog.text and "repair" in caplog.text
    assert ranking(site, "kept")["best"]["rank"] == "1" and not (site / "datasets" / "hurt").exists()
    assert '<b>hurt@1</b> <span class="mark">damaged data' in (site / "index.html").read_text()
    assert cvxbench.verify_dataset("hurt", root=tmp_path)
    with pytest.raises(CvxbenchError, match="hurt"):
        cvxbench.run("lengths", "hurt", root=tmp_path)
    assert make(images=photos, xi=0.01, name="hurt", seed=0).label == "hurt@1"
    assert cvxbench.verify_dataset("hurt", root=tmp_path) == []


@pytest.mark.slow
def test_commands_go_on_past_a_truncated_manifest(pair, cli):
    DAMAGE["truncated"](pair[0].folder)
    checked, run = cli("verify", status=1), cli("run", "lengths", "--jobs", 1)
    assert "kept@1 is sound" in checked.stdout and "hurt" in checked.stderr
    assert "kept@1" in run.stdout and "hurt" in run.stderr and "hurt" not in run.stdout
    assert [dataset.label for dataset in cvxbench.list_datasets(pair[1].folder.parents[2])] == ["kept@1"]


def test_reading_checks_what_it_reads(pair):
    swap_pictures(pair[0].folder)
    for read in (
        lambda: list(pair[0]),
        lambda: cvxbench.solve("lengths", pair[0].puzzle_folder("000-xi0.01")),
    ):
        with pytest.raises(CvxbenchError, match=r"0\.png is damaged"):
            read()


@pytest.mark.slow
def test_a_cut_kept_manifest_is_not_ranked_and_run_repairs_it(pair, tmp_path, tmp_path_factory):
    path = tmp_path / "leaderboard" / "manifests" / f"{pair[0].manifest.digest}.json"
    whole = path.read_text()
    edit(path, lambda data: data["puzzles"].pop())
    alone = shutil.copytree(tmp_path / "leaderboard", tmp_path_factory.mktemp("alone") / "leaderboard").parent
    assert [folder.name for folder in (cvxbench.build_site(alone).parent / "datasets").iterdir()] == ["kept"]
    cvxbench.run("lengths", "hurt", root=tmp_path, jobs=1)
    assert path.read_text() == whole
