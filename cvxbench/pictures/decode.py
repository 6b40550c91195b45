"""Picture files as people save them, read as upright 8-bit sRGB."""

import io
import re
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms, PngImagePlugin, UnidentifiedImageError

from cvxbench.errors import CvxbenchError
from cvxbench.limits import MAX_PICTURE_BYTES, MAX_PIXELS, check_limit

# Pillow's other readers include some that start outside programs.
_FORMATS = ("JPEG", "PNG", "TIFF", "WEBP", "BMP", "GIF", "JPEG2000", "PPM", "AVIF", "HEIF")
_HEIC_PLUGINS = ("pillow_heif", "pi_heif")  # Release 1.2 installed the second, which is discontinued.
_TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SRGB_NAMES = ("sRGB IEC61966-2.1", "sRGB built-in")
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}

# Pillow warns from 89 million pixels, which MAX_PIXELS allows.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)
# It also warns of odd metadata.
warnings.filterwarnings("ignore", category=UserWarning, module=r"PIL\.(Tiff|Jpeg)ImagePlugin")
# A printer's colour profile can be larger than the 1 MB that Pillow allows.
PngImagePlugin.MAX_TEXT_CHUNK = max(PngImagePlugin.MAX_TEXT_CHUNK, 2**25)

_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8"
_PNG_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_JPEG_MARKER = re.compile(rb"\xff([^\x00\xff])")
_Part = tuple[str, bytes]
"""What a part of a file is ("pixels", "exif", "profile" or "other"), and its bytes."""


def read_image(path: Path) -> NDArray[np.uint8]:
    """A picture file at full size: (h, w, 4) RGBA if it has transparency, else (h, w, 3) RGB."""
    return np.array(_decode(path, None))


def read_opaque(path: Path, size: int) -> Image.Image:
    """A picture file as RGB on white, its longer side reduced to at most `size`."""
    image = _decode(path, size)
    if image.mode == "RGB":
        return image
    return Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")


def open_picture(file: Path | IO[bytes]) -> Image.Image:
    """A file as Pillow opens it, not yet decoded."""
    Image.init()
    with suppress(UnidentifiedImageError):
        return Image.open(file, formats=[name for name in _FORMATS if name in Image.OPEN])
    for plugin in filter(find_spec, _HEIC_PLUGINS):  # They are slow to load, so they come last.
        import_module(plugin).register_heif_opener()
        return Image.open(file, formats=["HEIF"])
    raise UnidentifiedImageError


def reduced(width: int, height: int, size: int) -> tuple[int, int]:
    """The width and height once the longer side is at most `size`."""
    scale = min(1.0, size / max(width, height))
    return max(1, round(width * scale)), max(1, round(height * scale))


def _decode(path: Path, size: int | None) -> Image.Image:
    try:
        check_limit(str(path), path.stat().st_size, MAX_PICTURE_BYTES, "bytes")
        with path.open("rb") as file:
            read = _read_tiff if file.read(4) in _TIFF_MARKS else _read_despite_metadata
            return read(file, path, size)
    except (CvxbenchError, MemoryError):  # With more memory it would be used, so it must not be skipped.
        raise
    except Image.DecompressionBombError:
        raise CvxbenchError(
            f"{path} has too many pixels; the limit is {MAX_PIXELS:,}, so save it smaller"
        ) from None
    except UnidentifiedImageError:
        if path.suffix.lower() in (".heic", ".heif") and not any(map(find_spec, _HEIC_PLUGINS)):
            raise CvxbenchError(
                f"{path} needs an extra: pip install 'cvxbench[heic]'; or save it as JPEG"
            ) from None
        raise CvxbenchError(f"{path} is not a readable picture; save it as JPEG, PNG, TIFF or WebP") from None
    except Exception as error:  # a damaged file can make a decoder raise nearly anything
        raise CvxbenchError(f"cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def _read_despite_metadata(file: IO[bytes], path: Path, size: int | None) -> Image.Image:
    try:
        return _read(file, path, size)
    except (CvxbenchError, MemoryError, Image.DecompressionBombError):
        raise
    except Exception:
        file.seek(0)
        for data in without_metadata(file.read()):
            with suppress(OSError, ValueError, SyntaxError, TypeError, IndexError, struct.error):
                return _read(io.BytesIO(data), path, size)
        raise


def _read(file: IO[bytes], path: Path, size: int | None) -> Image.Image:
    image = open_picture(file)
    check_limit(str(path), image.width * image.height, MAX_PIXELS, "pixels")
    return _normalise(image, size or max(image.size))


def _read_tiff(file: IO[bytes], path: Path, size: int | None) -> Image.Image:
    from cvxbench.pictures import tiff

    file.seek(0)
    with suppress(OSError, ValueError, SyntaxError, TypeError):
        if tiff.needs_libtiff(file):
            return _read(file, path, size)
    file.seek(0)
    found = tiff.read_tiff(file, path)
    image, profile = found.colours, found.profile
    if found.alpha:
        if image.mode not in ("L", "RGB"):
            image, profile = _to_srgb(_to_eight_bits(image), profile), None
        image.putalpha(found.alpha)
    if (turn := _UPRIGHT.get(found.orientation) if isinstance(found.orientation, int) else None) is not None:
        image = image.transpose(turn)
    image.info = {"icc_profile": profile}
    return _normalise(image, size or max(image.size))


def _turn(image: Image.Image) -> Image.Transpose | None:
    try:
        return _UPRIGHT.get(image.getexif().get(ExifTags.Base.Orientation, 1))
    except Exception:  # Viewers ignore damaged EXIF data too.
        return None


def _normalise(image: Image.Image, size: int) -> Image.Image:
    target = reduced(*image.size, size)
    drafted = image.draft(None, target)  # a JPEG decodes several times faster at a fraction of its size
    image.load()
    if not drafted:  # a TIFF turns itself upright as it loads
        target = reduced(*image.size, size)
    turn = _turn(image)
    profile = image.info.get("icc_profile")
    image = _to_eight_bits(image)
    image = _to_srgb(
        image if image.size == target else image.resize(target, Image.Resampling.LANCZOS), profile
    )
    return image if turn is None else image.transpose(turn)


def _to_eight_bits(image: Image.Image) -> Image.Image:
    """The picture as L, LA, RGB, RGBA or CMYK."""
    if image.mode[0] in "IF":  # Pillow would clip these to white, not scale them
        values = np.asarray(image, dtype=np.float32)
        whites = (1, 255, 65535) if image.mode == "F" else (65535,)
        white = next((white for white in whites if values.max() <= white), values.max())
        grey = Image.fromarray(np.rint(np.nan_to_num(values * (255 / white)).clip(0, 255)).astype(np.uint8))
        if "transparency" in image.info:
            grey.putalpha(Image.fromarray(values != image.info["transparency"]))
        return grey
    if image.mode == "CMYK":
        return image
    mode = ("L" if image.mode in ("1", "L", "LA") else "RGB") + ("A" if image.has_transparency_data else "")
    return image if image.mode == mode else image.convert(mode)


def _to_srgb(image: Image.Image, profile: bytes | None) -> Image.Image:
    if image.mode == "RGBA" and not profile:  # Every piece's picture comes this way.
        return image
    if image.mode.endswith("A"):
        colours = _to_srgb(image.convert(image.mode[:-1]), profile)
        colours.putalpha(image.getchannel("A"))
        return colours
    try:
        if profile:
            source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
            if ImageCms.getProfileDescription(source).strip() not in _SRGB_NAMES:
                srgb = ImageCms.createProfile("sRGB")
                image = ImageCms.profileToProfile(image, source, srgb, outputMode="RGB") or image
    except (OSError, TypeError, ValueError, ImageCms.PyCMSError):
        pass  # viewers ignore a damaged or mismatched profile too
    return image if image.mode == "RGB" else image.convert("RGB")


def without_metadata(data: bytes) -> Iterator[bytes]:
    """Copies of a PNG or JPEG file with less and less metadata. EXIF and the profile go last."""
    split = _png_parts if data.startswith(_PNG) else _jpeg_parts if data.startswith(_JPEG) else None
    parts = list(split(data)) if split else []
    seen = {frozenset(kind for kind, _ in parts)}
    for wanted in ({"exif", "profile"}, {"profile"}, {"exif"}, set()):
        kinds = frozenset(kind for kind, _ in parts if kind == "pixels" or kind in wanted)
        if kinds not in seen:
            seen.add(kinds)
            yield b"".join(part for kind, part in parts if kind in kinds)


def _png_parts(data: bytes) -> Iterator[_Part]:
    yield "pixels", _PNG
    at = len(_PNG)
    while at + 12 <= len(data):
        length, name = struct.unpack_from(">I4s", data, at)
        chunk, at = data[at : at + length + 12], at + length + 12
        if name in _PNG_PIXELS:
            yield "pixels", chunk
        else:
            sound = zlib.crc32(chunk[4:-4]).to_bytes(4) == chunk[-4:]
            yield {b"eXIf": "exif", b"iCCP": "profile"}.get(name, "other") if sound else "other", chunk


def _jpeg_parts(data: bytes) -> Iterator[_Part]:
    yield "pixels", _JPEG
    at = len(_JPEG)
    while (marker := _JPEG_MARKER.search(data, at)) and marker[1] != b"\xda":  # the start of the scan
        at = marker.end() + int.from_bytes(data[marker.end() : marker.end() + 2])
        segment = data[marker.start() : at]
        # The JFIF and Adobe segments say how the colours are coded.
        coding = segment[4:].startswith((b"JFIF\0", b"Adobe")) and len(segment) >= 16
        if coding or not (b"\xe0" <= marker[1] <= b"\xef" or marker[1] == b"\xfe"):
            yield "pixels", segment
        else:
            yield {b"Exif": "exif", b"ICC_": "profile"}.get(segment[4:8], "other"), segment
    yield "pixels", data[marker.start() :] if marker else b""
