"""Extrapolation by a Stable Diffusion inpainting pipeline, as in the paper. Needs the extra `diffusion`."""

import functools
import hashlib
import itertools
import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from cvxbench.errors import CvxbenchError
from cvxbench.puzzle import Pixels
from cvxbench.system.files import cache_folder, write_atomically
from cvxbench.toolkit.extrapolation import Canvas, nearest_colours

DEFAULT_MODEL = "stable-diffusion-v1-5/stable-diffusion-inpainting"


@dataclass(frozen=True, eq=False)
class Model:
    """A loaded pipeline."""

    pipeline: Any
    device: str
    size: int
    """The side of the square that it was trained on."""
    identity: str
    """Changes whenever its files or its precision do."""


@dataclass(frozen=True, eq=False)
class _Job:
    canvas: Canvas
    image: Image.Image
    mask: Image.Image
    key: str


@functools.cache
def load_model(name: str = DEFAULT_MODEL, device: str = "auto") -> Model:
    """Load a hub id or a local folder, once a process. The device "auto" is CUDA, else MPS, else the CPU."""
    if not all(map(find_spec, ("torch", "diffusers", "transformers"))):
        raise CvxbenchError("extrapolation=diffusion needs an extra: pip install 'cvxbench[diffusion]'")
    import diffusers
    import torch
    import transformers

    for library in (diffusers, transformers):
        library.utils.logging.set_verbosity_error()
        library.utils.logging.disable_progress_bar()
    # diffusers logs this as an error before it goes on to load `.bin` weights. A real failure raises.
    logging.getLogger("diffusers.models.modeling_utils").addFilter(_is_news)
    if device == "auto":
        device = (
            "cuda" if torch.cuda.is_available() else "mps" if torch.backends.mps.is_available() else "cpu"
        )
    dtype = torch.float16 if device.startswith("cuda") else torch.float32
    # The checker blacks out whatever it takes for nudity, and frescoes are full of that.
    options = {"safety_checker": None, "requires_safety_checker": False}
    try:
        folder = Path(name).expanduser()
        if not folder.is_dir():
            folder = Path(diffusers.DiffusionPipeline.download(name, **options))
        pipeline = diffusers.AutoPipelineForInpainting.from_pretrained(str(folder), dtype=dtype, **options)
        size = pipeline.unet.config.sample_size * pipeline.vae_scale_factor // 8 * 8
    except Exception as error:  # The hub, the file formats and the libraries each raise their own kinds.
        raise CvxbenchError(
            f"cannot load the diffusion model {name!r} ({_first_line(error)}); "
            "set model= to a reachable hub id or to a folder with a Stable Diffusion inpainting pipeline"
        ) from error
    try:
        pipeline.to(device).set_progress_bar_config(disable=True)
    except (AssertionError, ImportError, RuntimeError) as error:
        raise CvxbenchError(f"cannot use device {device!r} ({_first_line(error)}); try device=cpu") from error
    files = [path for path in sorted(folder.rglob("*")) if path.is_file()]
    stamps = [(str(path.relative_to(folder)), path.stat().st_size, path.stat().st_mtime_ns) for path in files]
    return Model(pipeline, device, size, repr((str(folder.resolve()), stamps, dtype)))


def diffuse(
    canvases: Iterable[Canvas], model: Model, *, steps: int = 50, batch: int = 4, seed: int = 0
) -> Iterator[Pixels]:
    """Paint all round each piece, with no prompt. Results are cached by piece, model, steps and seed."""
    jobs = (_prepare(canvas, model.size, repr((model.identity, steps, seed))) for canvas in canvases)
    while group := list(itertools.islice(jobs, batch)):
        paintings = {job.key: _cached(job.key) for job in group}
        if missing := [job for job in group if paintings[job.key] is None]:
            paintings |= _paint(missing, model, steps, seed)
        for job in group:
            painting, (height, width) = paintings[job.key], job.canvas.core.shape
            assert painting is not None
            filling = painting.resize((max(height, width),) * 2, Image.Resampling.BICUBIC)
            # The pipeline redraws even the pixels that it is told to keep.
            yield job.canvas.paste_onto(np.array(filling.crop((0, 0, width, height))))


def _prepare(canvas: Canvas, size: int, settings: str) -> _Job:
    """Pad to a square and scale to the model's size. Where the mask is white, the model paints."""
    height, width = canvas.core.shape
    padding = [(0, max(width - height, 0)), (0, max(height - width, 0))]
    # Scaling would blend a black surround into the piece's rim.
    square = Image.fromarray(np.pad(nearest_colours(canvas), [*padding, (0, 0)], mode="edge"))
    outside = Image.fromarray(~np.pad(canvas.core, padding)).convert("L")
    image = square.resize((size, size), Image.Resampling.BICUBIC)
    mask = outside.resize((size, size), Image.Resampling.NEAREST)
    key = hashlib.sha256(settings.encode() + image.tobytes() + mask.tobytes()).hexdigest()
    return _Job(canvas, image, mask, key)


def _paint(jobs: Sequence[_Job], model: Model, steps: int, seed: int) -> dict[str, Image.Image]:
    import torch

    output = model.pipeline(
        prompt=[""] * len(jobs),
        image=[job.image for job in jobs],
        mask_image=[job.mask for job in jobs],
        height=model.size,
        width=model.size,
        num_inference_steps=steps,
        guidance_scale=1.0,  # With no prompt, guidance would double the work and change nothing.
        # A generator a piece, on the CPU, so that its noise depends on neither batch nor device.
        generator=[torch.Generator().manual_seed(seed % 2**63) for _ in jobs],
        output_type="np",
    )
    paintings = {}
    for job, values in zip(jobs, output.images, strict=True):
        if not np.isfinite(values).all() or not values.any():
            raise CvxbenchError(f"the diffusion model gave a black picture on {model.device}; try device=cpu")
        paintings[job.key] = Image.fromarray((values * 255).round().astype(np.uint8))
        paintings[job.key].save(buffer := BytesIO(), "PNG")
        write_atomically(_cache_path(job.key), buffer.getvalue())
    return paintings


def _cache_path(key: str) -> Path:
    return cache_folder("extrapolations") / f"{key}.png"


def _cached(key: str) -> Image.Image | None:
    """None if it is absent or damaged."""
    try:
        with Image.open(_cache_path(key)) as painting:
            return painting.convert("RGB")
    except (OSError, SyntaxError):
        return None


def _is_news(record: logging.LogRecord) -> bool:
    return not record.getMessage().startswith("An error occurred while trying to fetch")


def _first_line(error: Exception) -> str:
    """Without the asides, in which the libraries quote one another's errors."""
    return re.split(r"\n| \(", str(error).strip())[0] or type(error).__name__
