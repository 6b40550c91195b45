"""The real diffusers code path, on a tiny pipeline with random weights."""

import json
import logging
import shutil
from dataclasses import replace
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from cvxbench.solvers import greedy

from cvxbench import CvxbenchError, Piece, generate_puzzles, make_dataset
from cvxbench.toolkit import diffusion
from cvxbench.toolkit.diffusion import diffuse, load_model
from cvxbench.toolkit.extrapolation import lay_out

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not find_spec("diffusers"):
        pytest.skip("needs the extra `diffusion`")
    import diffusers
    import torch
    import transformers

    torch.manual_seed(0)
    folder = tmp_path_factory.mktemp("tiny model")
    (folder / "vocab.json").write_text(json.dumps({"<|startoftext|>": 0, "<|endoftext|>": 1}))
    (folder / "merges.txt").write_text("#version: 0.2\n")
    narrow = {"block_out_channels": (8, 8), "norm_num_groups": 4, "layers_per_block": 1}
    text = {"hidden_size": 8, "intermediate_size": 8, "num_hidden_layers": 1, "num_attention_heads": 2}
    diffusers.StableDiffusionInpaintPipeline(
        unet=diffusers.UNet2DConditionModel(
            sample_size=16,
            in_channels=9,
            down_block_types=("DownBlock2D", "CrossAttnDownBlock2D"),
            up_block_types=("CrossAttnUpBlock2D", "UpBlock2D"),
            cross_attention_dim=8,
            attention_head_dim=2,
            **narrow,
        ),
        vae=diffusers.AutoencoderKL(
            down_block_types=("DownEncoderBlock2D",) * 2, up_block_types=("UpDecoderBlock2D",) * 2, **narrow
        ),
        text_encoder=transformers.CLIPTextModel(
            transformers.CLIPTextConfig(vocab_size=2, bos_token_id=0, eos_token_id=1, **text)
        ),
        tokenizer=transformers.CLIPTokenizer.from_pretrained(folder, model_max_length=8),
        scheduler=diffusers.PNDMScheduler(skip_prk_steps=True, steps_offset=1),
        safety_checker=None,
        feature_extractor=None,
        requires_safety_checker=False,
    ).save_pretrained(folder / "model")
    return folder / "model"


@pytest.fixture
def model(folder):
    return load_model(str(folder), "cpu")


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "extrapolations"


@pytest.fixture(scope="module")
def puzzle():
    return next(generate_puzzles(images="painted", size=300, pieces=5, xi=0.0025))[0]


@pytest.fixture
def canvases(puzzle):
    return [lay_out(piece, 6) for piece in puzzle.pieces]


def same(these, those, within=0):
    return all(np.abs(a.astype(int) - b).max() <= within for a, b in zip(these, those, strict=True))


def test_the_surround_is_painted_and_the_piece_is_untouched(model, canvases):
    for canvas, image in zip(canvases, diffuse(canvases, model, steps=2), strict=True):
        assert np.array_equal(image[canvas.genuine], canvas.image[canvas.genuine])
        assert image[~canvas.genuine].any(axis=1).all()


def test_the_mask_is_white_outside_and_the_painting_lands_where_it_belongs(model):
    def redden(*, image, mask_image, height, width, **_):
        assert image[0].size == mask_image[0].size == (width, height) == (32, 32)
        painting = np.array(image[0]) / 255
        painting[np.array(mask_image[0]) == 255, 0] = 1
        return SimpleNamespace(images=[painting])

    ramp = np.zeros((40, 200, 4), np.uint8)
    ramp[..., 1], ramp[..., 3] = np.arange(200), 255
    canvas = lay_out(Piece([(0, 0), (200, 0), (200, 40), (0, 40)], ramp), 20)
    (image,) = diffuse([canvas], replace(model, pipeline=redden))
    assert image[4, [70, 170]].astype(int) == pytest.approx(np.array([[255, 50, 0], [255, 150, 0]]), abs=3)


def test_the_seed_decides_and_the_batch_does_not(model, canvases, cache):
    first = list(diffuse(canvases, model, steps=2, batch=3))
    shutil.rmtree(cache)
    assert same(first, diffuse(canvases, model, steps=2, batch=1), within=2)
    assert not same(first, diffuse(canvases, model, steps=2, seed=1), within=2)


def test_the_cache_is_by_piece_model_and_settings_and_survives_damage(model, canvases, cache):
    first = list(diffuse(canvases, model, steps=2))
    assert same(first, diffuse(canvases, replace(model, pipeline=None), steps=2))
    next(cache.iterdir()).write_bytes(b"torn")
    assert same(first, diffuse(canvases, model, steps=2), within=2)
    list(diffuse(canvases, model, steps=3))
    list(diffuse(canvases, replace(model, identity="another"), steps=2))
    assert len(list(cache.iterdir())) == 3 * len(canvases)


@pytest.mark.parametrize("value", [0, np.nan])
def test_a_black_picture_is_an_error_and_is_not_cached(model, canvases, cache, value):
    broken = replace(model, pipeline=lambda **_: SimpleNamespace(images=np.full((1, 32, 32, 3), value)))
    with pytest.raises(CvxbenchError, match="black picture"):
        list(diffuse(canvases[:1], broken))
    assert not list(cache.iterdir())


def test_a_model_that_lists_a_safety_checker_loads_without_it(folder, tmp_path):
    index = shutil.copytree(folder, tmp_path / "checked") / "model_index.json"
    listed = {"safety_checker": ["stable_diffusion", "StableDiffusionSafetyChecker"]}
    index.write_text(json.dumps(json.loads(index.read_text()) | listed | {"requires_safety_checker": True}))
    assert load_model(str(index.parent), "cpu").pipeline.safety_checker is None


def test_an_unreachable_model_or_a_wrong_device_gets_one_line(folder, tmp_path):
    for name, device, words in [
        ("nobody/nothing", "cpu", "cannot load the diffusion model 'nobody/nothing'"),
        (str(tmp_path), "cpu", "cannot load the diffusion model"),
        (str(folder), "abacus", "cannot use device 'abacus'"),
    ]:
        with pytest.raises(CvxbenchError, match=words) as caught:
            load_model(name, device)
        assert "\n" not in str(caught.value)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(diffusion, "find_spec", lambda name: None)
    with pytest.raises(CvxbenchError, match=r"cvxbench\[diffusion\]"):
        load_model("any")


@pytest.mark.parametrize(("device", "workers"), [("cpu", None), ("cuda", 1), ("mps", 1)])
def test_a_gpu_gets_one_worker(monkeypatch, device, workers):
    monkeypatch.setattr(greedy, "load_model", lambda *_: SimpleNamespace(device=device))
    options = {"w": 5, "tau": 50, "alpha": 0.5, "threshold": 0.4, "steps": 2, "batch": 1}
    assert greedy.check(extrapolation="diffusion", model="any", device="auto", **options) == workers


def test_the_command_runs_it_from_a_relative_folder(cli, folder, tmp_path, cache):
    shutil.copytree(folder, tmp_path / "model")
    make_dataset(images="painted", count=1, pieces=5, size=300, xi=0.001, root=tmp_path)
    options = ["--set", "extrapolation=diffusion", "--set", "model=model", "--set", "steps=2"]
    record = json.loads(cli("run", "solvers.greedy", *options, "--json").stdout)
    assert record["status"] == "ok"
    assert len(list(cache.iterdir())) == 5


def test_weights_in_the_older_format_load_without_an_error_message(model, tmp_path, caplog):
    model.pipeline.save_pretrained(tmp_path / "old", safe_serialization=False)
    assert list((tmp_path / "old" / "unet").glob("*.bin"))
    log = logging.getLogger("diffusers")
    log.addHandler(caplog.handler)
    try:
        load_model(str(tmp_path / "old"), "cpu")
    finally:
        log.removeHandler(caplog.handler)
    assert "An error occurred" not in caplog.text
