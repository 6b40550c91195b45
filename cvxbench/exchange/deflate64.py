"""The compression that Windows uses for large zip archives, which `zipfile` cannot read."""

import copy
import zipfile
import zlib
from collections.abc import Iterator

DEFLATE64 = 9
_STEP = 4096  # bytes read at once, few enough that what they unpack to fits in memory


def inflate(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """A member's bytes, and never more than its stated size."""
    from inflate64 import Inflater

    raw = copy.copy(member)
    raw.compress_type, raw.file_size = zipfile.ZIP_STORED, member.compress_size
    del raw.CRC  # which is that of the unpacked bytes
    inflater, size, checksum = Inflater(), 0, 0
    with archive.open(raw) as source:
        while packed := source.read(_STEP):
            data = inflater.inflate(packed)
            size, checksum = size + len(data), zlib.crc32(data, checksum)
            if size > member.file_size:
                break
            yield data
    if (size, checksum) != (member.file_size, member.CRC):
        raise zipfile.BadZipFile(f"{member.filename!r} is damaged")
