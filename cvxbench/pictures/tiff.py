"""TIFF files, read by tifffile. Pillow gives garbage or black for many valid kinds, with no error."""

import functools
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np
import tifffile
from numpy.typing import NDArray
from PIL import Image
from tifffile import COMPRESSION, PHOTOMETRIC

from cvxbench.errors import CvxbenchError
from cvxbench.limits import MAX_PIXELS, check_limit

log = logging.getLogger(__name__)

_MODES = {
    PHOTOMETRIC.MINISWHITE: "L",
    PHOTOMETRIC.MINISBLACK: "L",
    PHOTOMETRIC.PALETTE: "P",
    PHOTOMETRIC.RGB: "RGB",
    PHOTOMETRIC.SEPARATED: "CMYK",
    PHOTOMETRIC.YCBCR: "YCbCr",
    PHOTOMETRIC.CIELAB: "LAB",
    PHOTOMETRIC.ICCLAB: "LAB",
}
_PREMULTIPLIED, _ALPHAS = 1, (1, 2, 999)  # kinds of extra sample; Corel Draw writes 999
_MAX_BYTES = 16 * MAX_PIXELS  # of samples: four floats for each pixel
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG)
_ADVICE = "save it as an RGB TIFF or a PNG"

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # It reports every odd tag.

_OVERSHOOT = 1.25  # Sharpening and highlights take a float picture this far past its white.
_DARK = 16  # A picture that stays under this fraction of a scale was not meant for that scale.
_SPECKS = 1  # per cent of the samples that may lie outside the scale
_SAMPLES = 1_000_000  # enough to judge the scale by


@dataclass(frozen=True)
class Tiff:
    """A TIFF's picture, as it is stored."""

    colours: Image.Image
    alpha: Image.Image | None
    profile: bytes | None
    orientation: object


def needs_libtiff(file: IO[bytes]) -> bool:
    """Whether it is for Pillow: JPEG and compressed YCbCr, which libtiff converts best."""
    with tifffile.TiffFile(file) as tiff:
        page = tiff.pages.first
        if _main_page(tiff) is not page or page.bitspersample != 8 or page.sampleformat != 1:
            return False
        if page.photometric == PHOTOMETRIC.YCBCR:
            return bool(page.compression != COMPRESSION.NONE and page.planarconfig == 1)
        return page.compression in _JPEG and not page.extrasamples and page.planarconfig == 1


def read_tiff(file: IO[bytes], path: Path) -> Tiff:
    """The main picture in a file, in 8 bits."""
    with tifffile.TiffFile(file) as tiff:
        page = _main_page(tiff)
        mode = _check(page, tiff.filehandle.size, path)
        planes = page.asarray(squeeze=False, maxworkers=1)[:, 0]  # (planes, height, width, samples in each)
        samples = np.moveaxis(planes, 0, 2).reshape(*planes.shape[1:3], -1)
        bands = Image.getmodebands(mode)
        kinds = list(page.extrasamples or ([2] if mode != "L" or samples.shape[2] == 2 else []))
        found = [(at, kind) for at, kind in enumerate(kinds[: samples.shape[2] - bands]) if kind in _ALPHAS]
        colours, alpha = _colours(samples[..., :bands], page, mode, path), None
        if found:
            alpha = to_eight_bits(
                samples[..., bands + found[0][0], None], _bits(page), None, truncate=bands > 1
            )
            if found[0][1] == _PREMULTIPLIED:
                colours = (colours * np.uint16(255) // np.maximum(alpha, 1)).clip(0, 255).astype(np.uint8)
                colours *= alpha > 0
        mode = "RGB" if mode == "P" else mode
        image = Image.merge(mode, [Image.fromarray(band) for band in np.moveaxis(colours, 2, 0)])
        opacity = None if alpha is None else Image.fromarray(alpha[..., 0])
        return Tiff(image, opacity, page.tags.valueof("InterColorProfile"), page.tags.valueof("Orientation"))


def _main_page(tiff: Any) -> Any:
    """The first page, unless that is a preview of a larger one."""
    first = tiff.pages.first
    if not first.is_reduced:
        return first
    return max([first, *(first.pages or ()), *tiff.pages[1:]], key=lambda p: p.imagewidth * p.imagelength)


def _check(page: Any, file_size: int, path: Path) -> str:
    """Pillow's mode for the colours of a page that can be read."""
    check_limit(str(path), page.imagewidth * page.imagelength, MAX_PIXELS, "pixels")
    check_limit(str(path), page.nbytes, _MAX_BYTES, "bytes of samples")
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    if not any(page.databytecounts) or (max(ends) > file_size and not page.is_contiguous):
        raise CvxbenchError(f"{path} is cut off; get the file again")
    mode = _MODES.get(page.photometric)
    if "PhotometricInterpretation" not in page.tags:
        mode = "RGB" if page.samplesperpixel >= 3 else "L"
    if mode == "YCbCr" and page.compression in _JPEG and page.planarconfig == 1 and not page.extrasamples:
        mode = "RGB"  # The JPEG decoder converts it.
    other_inks = mode == "CMYK" and page.tags.valueof("InkSet", 1) != 1
    if not mode or other_inks or page.samplesperpixel < Image.getmodebands(mode):
        kind = getattr(page.photometric, "name", page.photometric)
        raise CvxbenchError(f"{path} has colours of a kind that cannot be read ({kind}); {_ADVICE}")
    if page.dtype is None or page.dtype.kind not in ("ub" if mode in ("P", "YCbCr") else "ubif"):
        raise CvxbenchError(f"{path} has samples that are not colours; {_ADVICE}")
    return mode


def _bits(page: Any) -> int:
    """A 5-6-5 picture has a depth for each sample, and comes scaled to 8 bits."""
    return page.bitspersample if isinstance(page.bitspersample, int) else 8


def _colours(samples: NDArray[Any], page: Any, mode: str, path: Path) -> NDArray[np.uint8]:
    if mode == "P":
        table = np.asarray(page.colormap)  # The standard asks for 16 bits, and some programs write 8.
        return (
            (table >> 8 if table.max() > 255 else table).astype(np.uint8).T[samples[..., 0].astype(np.intp)]
        )
    if mode == "LAB":
        return _lab(samples, page, path)
    # Little ink is a light picture, and a negative's low values are too, so there the depth is not guessed.
    inverse = page.photometric == PHOTOMETRIC.MINISWHITE and mode == "L"
    guessed = None if samples.dtype.kind == "u" and (inverse or mode == "CMYK") else path
    levels = to_eight_bits(samples, _bits(page), guessed, truncate=mode != "L")
    return 255 - levels if inverse else levels


def _lab(samples: NDArray[Any], page: Any, path: Path) -> NDArray[np.uint8]:
    """As Pillow keeps them: lightness from 0 to 255, and a and b with 128 for grey."""
    if samples.dtype.kind == "f":
        return np.asarray(np.rint(samples * (2.55, 1, 1) + (0, 128, 128)).clip(0, 255), np.uint8)
    if _bits(page) not in (8, 16):
        raise CvxbenchError(f"{path} has Lab colours of {_bits(page)} bits; {_ADVICE}")
    levels: NDArray[np.uint8] = (samples >> (_bits(page) - 8)).astype(np.uint8)
    if page.photometric == PHOTOMETRIC.CIELAB:  # Its a and b are signed.
        levels[..., 1:] ^= 128
    return levels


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
