"""The user's contact, which Wikimedia asks for in every request."""

import logging
import os
import re
from collections.abc import Callable
from contextlib import suppress

from cvxbench.errors import CvxbenchError
from cvxbench.system.files import cache_folder, write_atomically

log = logging.getLogger(__name__)

REMEDY = "set CVXBENCH_CONTACT or --contact to your own e-mail address, or to an http(s) URL"
ask: Callable[[str], str] | None = None
"""The command sets this if it can ask a person. It gets the question, and gives the answer."""

# Wikimedia wants a letter in the first part of an address's domain, so one at 163.com does not count.
_DOMAIN = re.compile(r"(?i)(?:[^\s@/]@(?=[\w-]*[a-z])|\bhttps?://)([\w-]+(?:\.[\w-]+)+)")
_EXAMPLE = re.compile(r"(?i)(.*\.)?(example\.(com|net|org|edu)|example|invalid|test)")
_QUESTION = (
    "Wikimedia Commons asks for your e-mail address or a URL. It is sent only there. Press Enter for none: "
)


def checked(contact: str) -> str:
    """The contact if Wikimedia will count it, and else "". An example address is refused."""
    domains = _DOMAIN.findall(contact)
    if any(map(_EXAMPLE.fullmatch, domains)):
        raise CvxbenchError(f"the contact {contact!r} is only an example, which Commons may refuse; {REMEDY}")
    if contact and not domains:
        log.warning("Commons does not count %r as a contact; %s.", contact, REMEDY)
    return contact if domains else ""


def stated(contact: str | None) -> str:
    """The contact from an argument or from the environment, on one line."""
    return " ".join((contact or os.environ.get("CVXBENCH_CONTACT", "")).split())


def remembered() -> str:
    """What the user answered at a terminal. They are asked only once, even if they gave none."""
    with suppress(OSError):
        return (cache_folder("") / "contact.txt").read_text("utf-8", errors="replace").strip()
    while ask:
        answer = " ".join(ask(_QUESTION).split())
        try:
            if checked(answer) == answer:
                with suppress(OSError):
                    write_atomically(path := cache_folder("") / "contact.txt", answer)
                    log.info("Your answer is kept in %s.", path)
                return answer
        except CvxbenchError as error:
            log.warning("%s.", error)
    return ""
