"""Text that is drawn into pictures."""

import functools
from bisect import bisect
from contextlib import suppress

from PIL import ImageFont

Font = ImageFont.FreeTypeFont | ImageFont.ImageFont


@functools.cache
def font_of(size: int) -> Font:
    """A plain font of so many pixels."""
    for name in ("DejaVuSans.ttf", "Arial.ttf", "arial.ttf"):  # Pillow's own font lacks most accents.
        with suppress(OSError):
            return ImageFont.truetype(name, size)
    return ImageFont.load_default(size)


def wrapped(text: str, font: Font, width: float) -> list[str]:
    """Lines of at most that width, broken at a space where there is one."""
    if font.getlength(text) <= width:
        return [text]
    end = max(1, bisect(range(1, len(text)), float(width), key=lambda length: font.getlength(text[:length])))
    if (space := text.rfind(" ", end // 2, end + 1)) > 0:
        end = space
    return [text[:end], *wrapped(text[end:].lstrip(), font, width)]
