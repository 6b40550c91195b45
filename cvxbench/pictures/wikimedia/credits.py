"""A Commons file's author and licence, as plain text. The wiki gives them as free-form HTML."""

from html.parser import HTMLParser
from typing import Any
from urllib.parse import urlsplit

FIELDS = "Attribution|Artist|LicenseShortName|UsageTerms|LicenseUrl"
MAX_LENGTH = 300
_BREAKS = ("br", "p", "div", "li", "dd", "td", "th")


def read_credits(revision: dict[str, Any], api_url: str) -> dict[str, str | None]:
    """The credit fields of a `Picture`, from an `imageinfo` entry. Any of them may be absent."""
    metadata = revision.get("extmetadata") or {}
    text = {name: plain_text(str(field.get("value") or "")) for name, field in metadata.items()}
    return {
        "author": text.get("Attribution") or text.get("Artist") or None,
        "licence": text.get("LicenseShortName") or text.get("UsageTerms") or None,
        "licence_url": _link(text.get("LicenseUrl", ""), api_url),
        "page": _link(revision.get("descriptionurl", ""), api_url),
    }


def plain_text(markup: str) -> str:
    """What a reader sees of some HTML, on one bounded line."""
    parser = _VisibleText()
    parser.feed(markup)
    parser.close()
    text = "".join(filter(str.isprintable, " ".join(parser.text.split())))
    return text if len(text) <= MAX_LENGTH else text[: MAX_LENGTH - 1] + "…"


def _link(url: str, base: str) -> str | None:
    if url.startswith("//"):
        return f"{urlsplit(base).scheme}:{url}"
    return url if url.startswith(("http://", "https://")) else None


class _VisibleText(HTMLParser):
    """Leaves out hidden elements, in which Commons' templates repeat their text for machines."""

    text = ""
    _hidden_tag, _hidden_depth = "", 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        hidden = "display:none" in (dict(attrs).get("style") or "").replace(" ", "")
        if self._hidden_depth:
            self._hidden_depth += tag == self._hidden_tag
        elif tag in ("style", "script") or (hidden and tag not in ("img", "br")):
            self._hidden_tag, self._hidden_depth = tag, 1
        elif tag in _BREAKS:
            self.text += " "

    def handle_endtag(self, tag: str) -> None:
        if self._hidden_depth:
            self._hidden_depth -= tag == self._hidden_tag
        elif tag in _BREAKS:
            self.text += " "

    def handle_data(self, data: str) -> None:
        if not self._hidden_depth:
            self.text += data
