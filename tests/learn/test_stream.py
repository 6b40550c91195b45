"""The training stream never repeats itself or a suite, and a seed fixes it."""

import copy
import gc
import weakref
from itertools import islice

import numpy as np
import pytest
from PIL import Image

from cvxbench import CvxbenchError, make_dataset
from cvxbench.geometry import area
from cvxbench.store import in_memory

torch = pytest.importorskip("torch", reason="needs the extra `learn`")
pytest.importorskip("safetensors", reason="needs the extra `learn`")
from cvxbench.learn import PuzzleStream, collate  # noqa: E402

SMALL = {"pieces": 6, "size": 96}


def partition(truth):
    """The areas of the clean faces, which erosion and shuffling do not change."""
    return tuple(sorted(round(area(face), 1) for face in truth.clean))


def partitions(samples, count=6):
    return [partition(truth) for _, truth in islice(samples, count)]


def grey(piece):
    """The level of a piece that was cut from a flat picture, to the nearest 10."""
    return round(float(piece.image[piece.image[..., 3] > 0][:, :3].mean()), -1)


def greys(stream, count):
    return [{grey(piece) for piece in puzzle.pieces} for puzzle, _ in islice(stream, count)]


@pytest.fixture
def flats(tmp_path):
    """Twenty flat pictures, of the levels 10 to 200."""
    (folder := tmp_path / "flats").mkdir()
    for level in range(10, 201, 10):
        Image.new("RGB", (96, 72), (level,) * 3).save(folder / f"{level}.png")
    return folder


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:This DataLoader will create")
def test_workers_differ_and_are_the_same_forked_or_spawned(flats):
    stream = PuzzleStream(images=flats, **SMALL)
    alone = partitions(stream)  # This also starts OpenCV's threads, which a fork must survive.
    seen = []
    for start in sorted({"fork", "spawn"} & set(torch.multiprocessing.get_all_start_methods())):
        loader = torch.utils.data.DataLoader(
            stream, 3, num_workers=2, collate_fn=collate, multiprocessing_context=start, timeout=300
        )
        seen.append([partition(truth) for batch in islice(loader, 4) for truth in batch.truths])
    assert seen[0] == seen[-1]
    assert len(set(seen[0])) == 12
    assert seen[0][:3] + seen[0][6:9] == alone


def test_seeds_epochs_and_ranks_differ(monkeypatch):
    keys = [{}, {"seed": 1}, {"epoch": 1}, {"rank": 1}, {"seed": 1, "rank": 1}]
    seen = [partitions(PuzzleStream(images="none", **SMALL, **key)) for key in keys]
    assert len({one for stream in seen for one in stream}) == 6 * len(keys)
    monkeypatch.setenv("RANK", "1")
    assert partitions(PuzzleStream(images="none", **SMALL)) == seen[3]
    monkeypatch.setenv("RANK", "7")
    monkeypatch.setattr(torch.distributed, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.distributed, "get_rank", lambda: 1)
    assert partitions(PuzzleStream(images="none", **SMALL)) == seen[3]


def test_a_suite_s_own_seed_gives_none_of_its_partitions_or_pictures(tmp_path, monkeypatch):
    dataset = make_dataset(images="painted", count=2, xi=0, root=tmp_path, **SMALL)
    used = []
    monkeypatch.setattr(
        in_memory, "load_picture", lambda p, _: used.append(p) or np.zeros((72, 96, 3), np.uint8)
    )
    stream = PuzzleStream(seed=dataset.manifest.recipe.seed, xi=0, **SMALL)
    assert not set(partitions(stream)) & set(partitions(dataset))
    assert len({picture.identity for picture in used + dataset.manifest.pictures}) == 6 + 2
    assert all(picture.identity.startswith("painter2:") for picture in used)


@pytest.mark.slow
def test_a_dataset_s_pictures_are_left_out(flats, tmp_path, monkeypatch):
    dataset = make_dataset(images=flats, count=5, xi=0, root=tmp_path, name="held", **SMALL)
    held = {grey(puzzle.pieces[0]) for puzzle, _ in dataset}
    for path in flats.iterdir():
        path.rename(path.with_name(f"renamed-{path.name}"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mixed.toml").write_text('suite = "fragments"\nforeign = 0.3', "utf-8")
    for leave_out in (dataset, ["held"]):
        stream = PuzzleStream("mixed.toml", images=flats, leave_out=leave_out, picture_uses=1, **SMALL)
        assert set().union(*greys(stream, 16)) == set(range(10, 201, 10)) - held
    everything = make_dataset(images=flats, count=20, xi=0, root=tmp_path, **SMALL)
    with pytest.raises(CvxbenchError, match="every file was skipped or left out"):
        next(iter(PuzzleStream(images=flats, leave_out=everything)))


@pytest.mark.slow
def test_a_picture_is_painted_once_used_often_and_then_freed(monkeypatch):
    painted = []

    def paint(picture, size):
        pixels = np.zeros((72, 96, 3), np.uint8)
        painted.append((picture.identity, weakref.ref(pixels)))
        return pixels

    monkeypatch.setattr(in_memory, "load_picture", paint)
    stream = iter(PuzzleStream(picture_uses=10, pieces=3, size=96))
    assert len(partitions(stream, 7 + 30 * 10)) == 307  # The first 7 only fill the pool.
    gc.collect()
    assert len(painted) == len(dict(painted)) == 7 + 30
    assert sum(pixels() is not None for _, pixels in painted) <= 2 * in_memory.POOL


def test_all_levels_gives_a_partition_at_each_level():
    samples = list(islice(PuzzleStream("worn", images="none", all_levels=True, **SMALL), 6))
    found = partitions(samples)
    assert found == [found[0]] * 3 + [found[3]] * 3 and found[0] != found[3]
    assert [p.epsilon / samples[0][0].epsilon for p, _ in samples[:3]] == pytest.approx([1, 2, 4])


def test_augment_gets_a_fresh_copy_each_time(tmp_path):
    def brighten(picture, rng):
        picture += 50
        return picture[:, ::-1]

    Image.new("RGB", (96, 72), (100,) * 3).save(tmp_path / "one.png")
    assert greys(PuzzleStream(images=tmp_path, augment=brighten, **SMALL), 3) == [{150}] * 3
    with pytest.raises(CvxbenchError, match="augment must return"):
        next(iter(PuzzleStream(images=tmp_path, augment=lambda picture, rng: picture / 255)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"images": "commons"}, "train on painted"),
        ({"picture_uses": 0}, "at least 1"),
        ({"leave_out": "x"}, "no dataset"),
    ],
)
def test_bad_settings_are_refused_at_once(settings, message):
    with pytest.raises(CvxbenchError, match=message):
        PuzzleStream(**settings)


def test_ranks_differ_under_a_launcher_that_starts_the_group_late(monkeypatch):
    def first(stream):
        return next(iter(stream))[0].pieces[0].vertices.tolist()

    monkeypatch.delenv("RANK", raising=False)
    early, wanted = PuzzleStream(images="none"), first(PuzzleStream(images="none", rank=3))
    places = []
    for node, local in ("00", "01", "10"):
        monkeypatch.setenv("NODE_RANK", node), monkeypatch.setenv("LOCAL_RANK", local)
        places.append(str(first(early)))
    assert len(set(places)) == 3
    with monkeypatch.context() as group:
        group.setattr(torch.distributed, "is_initialized", lambda: True)
        group.setattr(torch.distributed, "get_rank", lambda: 3)
        assert first(early) == wanted
        spawned = copy.deepcopy(early)  # as a worker gets it, which has no group
    assert first(spawned) == wanted
