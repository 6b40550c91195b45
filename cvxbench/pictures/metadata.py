"""A picture file without the metadata that stops Pillow from reading its pixels."""

import re
import struct
import zlib
from collections.abc import Iterator

_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8"
_PNG_PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
_JPEG_MARKER = re.compile(rb"\xff([^\x00\xff])")
_Part = tuple[str, bytes]
"""What a part of a file is ("pixels", "exif", "profile" or "other"), and its bytes."""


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
