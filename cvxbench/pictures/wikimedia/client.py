"""A MediaWiki client that keeps to Wikimedia's robot policy: named, serial, paced and patient."""

import json
import logging
import os
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from functools import cached_property, partial
from pathlib import Path
from time import monotonic, sleep
from typing import Any, TypeVar
from urllib.parse import quote, urljoin, urlsplit

import requests

from cvxbench import __version__
from cvxbench.errors import CvxbenchError, Refused, Unreachable
from cvxbench.limits import MAX_PICTURE_BYTES, check_limit
from cvxbench.pictures.picture import Commons, lot
from cvxbench.pictures.wikimedia import contact
from cvxbench.system.files import cache_folder

log = logging.getLogger(__name__)

T = TypeVar("T")
Json = dict[str, Any]

COMMONS_API_URL = "https://commons.wikimedia.org/w/api.php"

# Wikimedia's policy, in seconds.
API_PAUSE = 60 / 200
ANONYMOUS_API_PAUSE = 60 / 10
SLOW_REPLY, SLOW_REPLY_PAUSE = 1.0, 5.0
MEDIA_PAUSE, MEDIA_BYTES_A_SECOND = 1.0, 25e6 / 8
FIRST_BACK_OFF = 5.0
UNPACED_HOSTS = ("localhost", "127.0.0.1", "::1")

ATTEMPTS = 4
LONGEST_WAIT = 300  # seconds
# Seconds to connect, and between bytes. Until a server has answered once, there may be no network at all.
FIRST_TIMEOUTS, TIMEOUTS = (3.0, 8.0), (10.0, 60.0)
_BUSY_CODES = ("maxlag", "ratelimited", "readonly", "internal_api_error")
_CONTACT = "check that CVXBENCH_CONTACT holds your e-mail address"


class Busy(Refused):
    """A request failed at every attempt. The server may be asked again after `wait` seconds."""

    def __init__(self, message: str, wait: float = 0.0) -> None:
        super().__init__(message)
        self.wait = wait


class _TryAgain(Exception):
    def __init__(self, reason: str, *, after: float | None = None, back_off: float = FIRST_BACK_OFF) -> None:
        super().__init__(reason)
        self.after, self.back_off = after, back_off
        self.rate_limited = reason in ("HTTP 429", "ratelimited")


class _NoAnswer(_TryAgain):
    pass


class Wiki:
    """One wiki's API and media. It makes no request until it is asked for something."""

    def __init__(self, commons: Commons) -> None:
        self.url = commons.api_url or os.environ.get("CVXBENCH_API_URL") or COMMONS_API_URL
        self._paced = _host(self.url) not in UNPACED_HOSTS
        self._stated = contact.stated(commons.contact)
        self._session = requests.Session()
        self.answered = False
        self._next_request = 0.0

    @cached_property
    def _contact(self) -> str:
        """Looked for only when a request is due. A wiki on this machine needs none, and takes any."""
        return (contact.checked(self._stated) or contact.remembered()) if self._paced else self._stated

    @property
    def cache(self) -> Path:
        """This wiki's own part of the cache."""
        return cache_folder("commons") / lot(0, self.url)[:16]

    def close(self) -> None:
        """Drop the connections."""
        self._session.close()

    def query(self, **parameters: str | int) -> Json:
        """One reply to `action=query`."""
        fixed: Json = {"action": "query", "format": "json", "formatversion": 2, "maxlag": 5}
        return self._patiently(partial(self._ask, fixed | parameters), self.url, Unreachable)

    def pages(self, **parameters: str | int) -> Iterator[Json]:
        """The pages of every reply to a query. A page may recur, with more of its properties."""
        tokens: list[Json] = [{}]
        while True:
            reply = self.query(**parameters | tokens[-1])
            yield from reply.get("query", {}).get("pages", [])
            if "continue" not in reply:
                return
            if reply["continue"] in tokens:
                raise CvxbenchError(f"{self.url} continues a listing in a circle; try again later")
            tokens.append(reply["continue"])

    def download(self, url: str) -> bytes:
        """A media file, at its URL exactly as the API gave it."""
        url = urljoin(self.url, url)
        return self._patiently(partial(self._receive, url), _host(url), Busy)

    def wait_out(self, busy: Busy) -> None:
        """Let the time pass that the server asked for, or give up if that is long."""
        if busy.wait > LONGEST_WAIT:
            raise busy
        sleep(busy.wait)

    def _patiently(self, request: Callable[[], T], server: str, silence: type[CvxbenchError]) -> T:
        attempt = 0
        while True:
            attempt += 1
            try:
                return request()
            except _TryAgain as problem:
                wait = problem.back_off * 2 ** (attempt - 1) if problem.after is None else problem.after
                if isinstance(problem, _NoAnswer) and (attempt == ATTEMPTS or not self.answered):
                    raise silence(f"cannot reach {server}: {problem}") from None
                if attempt == ATTEMPTS or wait > LONGEST_WAIT:
                    if problem.rate_limited and not self._contact:
                        raise Busy(
                            f"{server} refuses us ({problem}), and needs a contact; {contact.REMEDY}", wait
                        ) from None
                    raise Busy(f"{server} is busy ({problem}); {_resume(wait)}", wait) from None
                log.info("%s: %s. Waiting %.0f s.", server, problem, wait)
                sleep(wait)

    def _ask(self, parameters: Json) -> Json:
        response, body = self._get(self.url, parameters)
        slow = response.elapsed.total_seconds() > SLOW_REPLY
        self._rest(max(API_PAUSE if self._contact else ANONYMOUS_API_PAUSE, SLOW_REPLY_PAUSE * slow))
        try:
            reply = json.loads(body)
        except ValueError:
            reply = None
        if not response.ok or not isinstance(reply, dict):
            raise Refused(
                f"{self.url} does not answer as a MediaWiki API (HTTP {response.status_code}); "
                "--api-url should end in api.php"
            )
        if "error" not in reply:
            return reply
        error = reply["error"] if isinstance(reply["error"], dict) else {"code": reply["error"]}
        code = str(error.get("code"))
        if code.startswith(_BUSY_CODES):
            raise _TryAgain(code, after=_retry_after(response))
        raise CvxbenchError(f"{self.url} answered {code}: {' '.join(str(error.get('info', '')).split())}")

    def _receive(self, url: str) -> bytes:
        response, body = self._get(url, None)
        self._rest(max(MEDIA_PAUSE, len(body) / MEDIA_BYTES_A_SECOND))
        if not response.ok:
            raise CvxbenchError(f"{_host(url)} answered HTTP {response.status_code}")
        return body

    def _get(self, url: str, parameters: Json | None) -> tuple[requests.Response, bytes]:
        if (pause := self._next_request - monotonic()) > 0:
            sleep(pause)
        sender = quote(self._contact, safe=" @:/?=&+;,%#") or "jigsaw benchmark"
        headers = {"User-Agent": f"cvxbench/{__version__} ({sender}) python-requests/{requests.__version__}"}
        timeouts = TIMEOUTS if self.answered else FIRST_TIMEOUTS
        body = bytearray()
        try:
            with self._session.get(
                url, params=parameters, headers=headers, timeout=timeouts, stream=True
            ) as got:
                self._note_answer()
                _check_status(got)
                for chunk in got.iter_content(1 << 16):
                    body += chunk
                    check_limit("the download", len(body), MAX_PICTURE_BYTES, "bytes")
        except requests.RequestException as error:
            raise _NoAnswer(_cause(error), back_off=1.0) from None
        return got, bytes(body)

    def _note_answer(self) -> None:
        if self._paced and not self._contact and not self.answered:
            log.warning(
                "Without a contact, Commons is slow, and may refuse a cloud machine; %s.", contact.REMEDY
            )
        self.answered = True

    def _rest(self, seconds: float) -> None:
        if self._paced:
            self._next_request = monotonic() + seconds


def _host(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.hostname
    except ValueError:
        pass
    raise CvxbenchError(f"{url!r} is not an http or https URL like {COMMONS_API_URL}")


def _check_status(response: requests.Response) -> None:
    status, after = response.status_code, _retry_after(response)
    reason = f"HTTP {status}; {_CONTACT}" if status == 403 else f"HTTP {status}"
    if status in (401, 403, 407):
        later = "" if after is None else f"; {_resume(after)}"
        raise Refused(f"{_host(response.url)} refused us ({reason}){later}")
    if status in (408, 425, 429) or status >= 500 or (status >= 400 and after is not None):
        raise _TryAgain(reason, after=after, back_off=FIRST_BACK_OFF if status in (429, 503) else 1.0)


def _resume(wait: float) -> str:
    time = datetime.now() + timedelta(seconds=min(wait, 1e9) + 59)
    return f"try again in {wait:.0f} s, at {time:%H:%M}"


def _retry_after(response: requests.Response) -> float | None:
    """The wait asked for, which HTTP allows as seconds or as a date."""
    text = response.headers.get("Retry-After", "").strip()
    if text.replace(".", "", 1).isdecimal():
        return float(text)
    try:
        date = parsedate_to_datetime(text)
        return max(0.0, (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return None


def _cause(error: requests.RequestException) -> str:
    if isinstance(error, requests.Timeout):
        return "it timed out"
    if isinstance(error, requests.exceptions.SSLError):
        return "no secure connection could be made"
    return "no connection" if isinstance(error, requests.ConnectionError) else "the reply was cut off"
