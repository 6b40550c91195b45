"""Samples of any depth and number format as levels from 0 to 255."""

import functools
import logging
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

log = logging.getLogger(__name__)

_OVERSHOOT = 1.25  # Sharpening and highlights take a float picture this far past its white.
_DARK = 16  # A picture that stays under this fraction of a scale was not meant for that scale.
_SPECKS = 1  # per cent of the samples that may lie outside the scale
_SAMPLES = 1_000_000  # enough to judge the scale by


def to_eight_bits(
    samples: NDArray[Any], bits: int, path: Path | None, *, truncate: bool = False
) -> NDArray[np.uint8]:
    """Scale samples that have `bits` bits. Where the scale is a guess, a warning names `path`.

    Without a `path`, whole numbers up to 16 bits are taken as the file states them.
    With `truncate`, 16 bits lose their low byte, as Pillow has it for colour. Otherwise they are rounded.
    """
    if samples.dtype == np.uint8 and bits == 8:
        return samples
    black, white, sure = _scale(samples, bits, trusted=path is None)
    if path and not sure:
        _warn_of_guess(path, black, white)
    if truncate and (samples.dtype.kind, black, white) == ("u", 0, 65535):
        return np.asarray(samples >> 8, np.uint8)
    values = samples.astype(np.float32)
    values -= black
    values *= 255 / (white - black)
    levels: NDArray[np.uint8] = np.rint(np.nan_to_num(values, copy=False).clip(0, 255)).astype(np.uint8)
    return levels


def _scale(samples: NDArray[Any], bits: int, *, trusted: bool) -> tuple[float, float, bool]:
    """The values of black and white, and whether there is no doubt of them."""
    kind = samples.dtype.kind
    full = 1 if kind == "f" else 2 ** (bits - (kind == "i")) - 1
    if kind in "ub" and bits <= 16:
        peak = full if trusted or bits < 16 else int(samples.max())
        # Cameras and scanners put 8, 10 or 12 bits into 16, and a viewer shows that as black.
        white = (
            next((white for white in (255, 1023, 4095) if 0 < peak <= white), full) if bits == 16 else full
        )
        return 0, white, white == full
    some = samples.ravel()[:: samples.size // _SAMPLES | 1].astype(np.float64)
    if not (some := some[np.isfinite(some) & (some != 0)]).size:  # Zero may be the ground round a cut-out.
        return 0, full, True
    low, high = map(float, np.percentile(some, [_SPECKS, 100 - _SPECKS]))
    if low < -abs(high) / _DARK and low < high:
        return (-full - 1, full, False) if kind == "i" and high - low > full / 4 else (low, high, False)
    for white in (1, 255, 65535) if kind == "f" else (full, 255, 65535):
        if white / _DARK < high <= white * _OVERSHOOT:
            return 0, white, True
    return 0, high if high > 0 else full, False


@functools.cache
def _warn_of_guess(path: Path, black: float, white: float) -> None:
    log.warning(
        "%s does not say which values are black and white, so %g and %g are taken. "
        "If it looks wrong, save it with 8 bits a sample.",
        path,
        black,
        white,
    )
