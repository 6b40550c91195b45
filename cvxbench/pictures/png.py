"""Pieces' pictures as PNG files. Datasets have thousands, so the one kind that we write has a fast path.

That kind is 8-bit RGBA, with the Sub filter on every row and no metadata. With ISA-L's compression, it is
written three times as fast as by libpng, and read twice as fast.
"""

import struct
import zlib
from contextlib import suppress
from pathlib import Path

import numpy as np

from cvxbench.limits import MAX_PICTURE_BYTES, MAX_PIXELS
from cvxbench.puzzle import Pixels

try:
    from isal import isal_zlib as deflate
except ImportError:  # It has no wheel for Windows on ARM.
    deflate = zlib

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGBA = bytes([8, 6, 0, 0, 0])  # the header's depth, colour type, compression, filtering and interlacing
_SUB = 1  # the filter that stores each byte's difference from the pixel to its left


def encode_png(image: Pixels) -> bytes:
    """An RGBA image as a PNG file."""
    height, width, _ = image.shape
    pixels, rows = image.reshape(height, 4 * width), np.full((height, 1 + 4 * width), _SUB, np.uint8)
    rows[:, 1:5] = pixels[:, :4]
    np.subtract(pixels[:, 4:], pixels[:, :-4], out=rows[:, 5:])
    chunks = (
        b"IHDR" + struct.pack(">II", width, height) + _RGBA,
        b"IDAT" + deflate.compress(rows.data, 1),
        b"IEND",
    )
    parts = [SIGNATURE]
    for chunk in chunks:
        parts += [struct.pack(">I", len(chunk) - 4), chunk, struct.pack(">I", deflate.crc32(chunk))]
    return b"".join(parts)


def read_rgba(path: Path) -> Pixels:
    """Any picture file as RGBA."""
    with suppress(OSError, ValueError, struct.error, deflate.error):  # The general reader names the fault.
        if path.stat().st_size <= MAX_PICTURE_BYTES:
            return _decode_own_kind(path.read_bytes())
    from cvxbench.pictures.decode import read_image

    image = read_image(path)
    return image if image.shape[2] == 4 else np.dstack([image, np.full(image.shape[:2], 255, np.uint8)])


def _decode_own_kind(data: bytes) -> Pixels:
    """Raises `ValueError` for a file of any other kind."""
    from imagecodecs import delta_decode

    width, height = struct.unpack_from(">II", data, 16)
    if data[:8] != SIGNATURE or data[24:29] != _RGBA or not 0 < width * height <= MAX_PIXELS:
        raise ValueError("another kind of picture")
    place, parts = 33, []
    while (head := struct.unpack_from(">I4s", data, place))[1] == b"IDAT":
        parts.append(memoryview(data)[place + 8 : place + 8 + head[0]])
        place += 12 + head[0]
    inflater = deflate.decompressobj()
    filtered = inflater.decompress(b"".join(parts), height * (1 + 4 * width) + 1)
    rows = np.frombuffer(filtered, np.uint8).reshape(height, 1 + 4 * width)
    if head[1] != b"IEND" or not inflater.eof or (rows[:, 0] != _SUB).any():
        raise ValueError("metadata, damage or another filter")
    return np.asarray(delta_decode(rows[:, 1:].copy().reshape(height, width, 4), axis=1))
