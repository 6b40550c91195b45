"""What Commons does and a plain MediaWiki does not, against a small fake on loopback."""

import io
import json
import os
import socket
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest

import cvxbench
from cvxbench.errors import CvxbenchError, Unreachable
from cvxbench.pictures import Commons, Picture, choose_pictures, find_pictures, load_picture
from cvxbench.pictures.wikimedia import contact as contacts
from cvxbench.pictures.wikimedia.categories import list_photographs
from cvxbench.pictures.wikimedia.client import Wiki
from cvxbench.pictures.wikimedia.revisions import plain_text, read_credits
from cvxbench.pictures.wikimedia.thumbnails import thumbnail_width
from cvxbench.store.dataset import keep_manifest

FILES = 8


class Fake(BaseHTTPRequestHandler):
    """Serves files 0 to 7. `server.faults` maps part of a request's URL to replies that come first."""

    def do_GET(self):
        self.server.seen.append((self.path, self.headers["User-Agent"]))
        url = urlsplit(self.path)
        if "rvprop" in url.query:  # No category is a redirect.
            body = b"{}"
        else:
            body = self.api(dict(parse_qsl(url.query))) if url.path == "/api.php" else self.thumbnail(url)
        faults = next(
            (queue for part, queue in self.server.faults.items() if part in self.path and queue), [{}]
        )
        fault = faults.pop(0)
        body = fault.get("body", body)
        self.send_response(fault.get("status", 200))
        for name, value in fault.get("headers", {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault.get("cut") else body)

    def api(self, query):
        if "titles" in query:
            pages = [self.described(title, query["iiurlwidth"]) for title in query["titles"].split("|")]
            return json.dumps({"query": {"pages": pages}}).encode()
        assert "iiurlwidth" not in query
        start = int(query.get("gcmcontinue", 0))
        info = {"width": 300, "height": 200, "mime": "image/jpeg"}
        pages = [
            {"ns": 6, "title": f"File:{index}.jpg", "imageinfo": [info | {"sha1": str(index)}]}
            for index in range(start, start + FILES // 2)
        ]
        more = {} if start else {"continue": {"gcmcontinue": FILES // 2}}
        return json.dumps({"query": {"pages": pages[:: self.server.order]}} | more).encode()

    def described(self, title, width):
        url = f"//{self.headers['Host']}/thumb/{title[5]}/{width}?utm_source=x&utm_content=y.org"
        return {"title": title, "imageinfo": [{"sha1": title[5], "thumburl": url}]}

    def thumbnail(self, url):
        assert url.query == "utm_source=x&utm_content=y.org"
        index, width = map(int, url.path.split("/")[2:])
        file = io.BytesIO()
        self.server.photograph(index, width, width * 2 // 3).save(file, "JPEG", quality=self.server.quality)
        return file.getvalue()

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(photograph, monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Fake) as server:
        vars(server).update(seen=[], faults={}, waits=[], photograph=photograph, order=1, quality=80)
        monkeypatch.setattr("cvxbench.pictures.wikimedia.client.sleep", server.waits.append)
        monkeypatch.setenv("CVXBENCH_API_URL", f"http://127.0.0.1:{server.server_port}/api.php")
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def choose(count=FILES, **settings):
    return choose_pictures("commons", count, size=240, seed=0, commons=Commons(**settings))


def titles(pictures):
    return [picture.title for picture in pictures]


def api_error(code, **headers):
    return {"body": json.dumps({"error": {"code": code, "info": "Why."}}).encode(), "headers": headers}


def go_offline(server):
    server.shutdown()
    server.server_close()


def test_the_contact_goes_with_every_request(server, monkeypatch):
    monkeypatch.setenv("CVXBENCH_CONTACT", "zoë@example.org\n")
    choose(1)
    assert [path.split("?")[0][:6] for path, _ in server.seen] == ["/api.p"] * 4 + ["/thumb"]
    assert all(
        agent.startswith("cvxbench/") and " (zo%C3%AB@example.org) " in agent for _, agent in server.seen
    )
    assert all("maxlag=5" in path for path, _ in server.seen[:4])


@pytest.mark.parametrize(("contact", "pause"), [("me@my-lab.edu", 0.3), (None, 6)])
def test_a_remote_wiki_is_paced(server, monkeypatch, caplog, contact, pause):
    monkeypatch.setattr("cvxbench.pictures.wikimedia.client.UNPACED_HOSTS", ())
    monkeypatch.setattr("cvxbench.pictures.wikimedia.client.monotonic", lambda: 0)
    monkeypatch.setattr("cvxbench.pictures.wikimedia.client.SLOW_REPLY", 1000)
    choose(2, contact=contact)
    assert server.waits == [pause] * 4 + [1]
    assert caplog.text.count("CVXBENCH_CONTACT") == (contact is None)
    server.waits.clear()
    monkeypatch.setattr("cvxbench.pictures.wikimedia.client.SLOW_REPLY", 0)
    choose(2, contact=contact, refresh=True)
    assert server.waits == [max(pause, 5)] * 3


@pytest.mark.parametrize(
    ("part", "faults", "waits"),
    [
        ("api", [{"status": 429, "headers": {"Retry-After": 18}}], [18]),
        ("api", [{"status": 429}, {"status": 503}], [5, 10]),
        ("api", [api_error("maxlag", **{"Retry-After": 7}), api_error("ratelimited")], [7, 10]),
        ("api", [{"cut": True}], [1]),
        ("thumb", [{"status": 408}], [1]),
        ("thumb", [{"status": 429, "headers": {"Retry-After": 11}}], [11]),
        ("thumb", [{"cut": True}], [1]),
        ("thumb", [{"cut": True, "headers": {}}], []),
    ],
)
def test_a_passing_fault_is_waited_out(server, caplog, part, faults, waits):
    server.faults[f"/{part}"] = list(faults)
    assert len(set(titles(choose()))) == FILES
    assert server.waits == waits
    assert not caplog.messages


def test_one_request_looks_up_many_files(server):
    choose()
    assert sum("titles=File" in path for path, _ in server.seen) == 1


@pytest.mark.parametrize(("count", "requests"), [(25, 13), (100, 21), (10_000, 150)])
def test_a_vast_tree_is_listed_only_until_there_is_enough(server, monkeypatch, count, requests):
    def members(handler, query):
        title, info = query["gcmtitle"], {"width": 300, "height": 200, "mime": "image/jpeg", "sha1": "0"}
        pages = [{"ns": 14, "title": f"{title}/{number}"} for number in range(30)]
        pages += [
            {"title": f"File:{title}{number}", "imageinfo": [info]} for number in range(20) if "/" in title
        ]
        return json.dumps({"query": {"pages": pages}}).encode()

    monkeypatch.setattr(Fake, "api", members)
    groups = list_photographs(Wiki(Commons()), Commons(category="Walls"), count)
    assert (len(server.seen), len(groups)) == (requests + 1, requests - 1)


def test_retry_after_may_be_a_date(server):
    date = format_datetime(datetime.now(UTC) + timedelta(seconds=200), usegmt=True)
    server.faults["/api"] = [{"status": 429, "headers": {"Retry-After": date}}]
    choose(1)
    assert server.waits == [pytest.approx(150, abs=50)]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"status": 403, "body": b"Please set a user-agent"}, "HTTP 403.*CVXBENCH_CONTACT"),
        ({"status": 429, "headers": {"Retry-After": 3600}}, "try again in 3600 s"),
        ({"status": 404}, "does not answer as a MediaWiki API"),
        ({"body": b"<html>Log in to the Wi-Fi</html>"}, "does not answer as a MediaWiki API"),
        (api_error("invalidcategory"), "invalidcategory: Why"),
    ],
)
def test_a_lasting_refusal_is_reported_and_not_retried(server, fault, message):
    server.faults["/api"] = [fault]
    with pytest.raises(CvxbenchError, match=message):
        choose(contact="me@my-lab.edu")
    assert len(server.seen) == 1


@pytest.mark.parametrize(
    ("part", "fault"),
    [
        ("/thumb/3/", {"status": 404}),
        ("/thumb/3/", {"body": b"<html>"}),
        ("File%3A3.jpg", api_error("urlparamnormal")),
        (
            "File%3A3.jpg",
            {"body": b'{"query": {"pages": [{"imageinfo": [{"sha1": "3", "thumberror": ""}]}]}}'},
        ),
        ("File%3A3.jpg", {"body": b'{"query": {"pages": [{"imageinfo": [{"filehidden": true}]}]}}'}),
    ],
)
def test_one_bad_file_is_skipped_and_a_warm_cache_needs_no_network(server, caplog, part, fault):
    server.faults[part] = [fault] * 4
    pictures = choose()
    assert set(titles(pictures)) == {f"File:{index}.jpg" for index in range(FILES) if index != 3}
    assert "Skipped File:3.jpg" in caplog.text
    go_offline(server)
    with pytest.raises(Unreachable):
        choose(refresh=True)
    assert choose() == pictures
    assert find_pictures(pictures, size=240) == pictures


def test_an_outage_changes_no_choice_and_the_fetch_resumes(server, tmp_path, monkeypatch):
    expected = titles(choose())
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "another"))
    server.order = -1
    server.faults["/thumb"] = [{}] * 3 + [{"status": 503}] * 100
    with pytest.raises(CvxbenchError, match="the same command resumes"):
        choose()
    server.faults.clear()
    server.seen.clear()
    assert titles(choose()) == expected
    assert sum("/thumb" in path for path, _ in server.seen) == FILES - 3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("part", "faults", "message"),
    [
        (
            "/thumb/3/",
            [{"status": 429, "headers": {"Retry-After": 600}}],
            "needs a contact; set CVXBENCH_CONTACT",
        ),
        ("/thumb/3/", [{"status": 429}] * 4, "CVXBENCH_CONTACT"),
        ("/thumb/3/", [{"status": 403}], "CVXBENCH_CONTACT"),
        ("/thumb/3/", [{"status": 500}] * 4, "HTTP 500"),
        ("/thumb/3/", [{"cut": True}] * 4, "cut off"),
        ("titles=File", [{"status": 429, "headers": {"Retry-After": 600}}], "needs a contact"),
        ("titles=File", [{"body": b"<html>Log in to the Wi-Fi</html>"}], "does not answer"),
    ],
)
def test_a_passing_refusal_stops_all_requests_and_changes_no_choice(
    server, tmp_path, monkeypatch, part, faults, message
):
    expected = titles(choose())
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "another"))
    server.faults[part] = list(faults)
    with pytest.raises(CvxbenchError, match=message):
        choose()
    assert part in server.seen[-1][0]
    assert titles(choose()) == expected


def test_a_thumbnail_that_fails_for_a_day_while_others_come_is_skipped(server, tmp_path):
    server.faults["/thumb/3/"] = [{"status": 429}] * 100
    for _ in range(2):
        with pytest.raises(CvxbenchError, match=r"File:3\.jpg"):
            choose()
    os.utime(next(tmp_path.rglob("*.refused")), (0, 0))
    assert len(set(titles(choose()))) == FILES - 1


def test_rebuild_can_keep_going_and_does_not_ask_again_after_a_refusal(server, tmp_path, monkeypatch, caplog):
    for name, images, seed in (("a", "commons", 0), ("b", "commons", 1), ("c", "none", 0)):
        settings = {"count": 1, "pieces": 4, "xi": 0, "size": 240, "depth": 0, "root": tmp_path / "first"}
        keep_manifest(
            cvxbench.make_dataset(images=images, name=name, seed=seed, **settings).manifest, tmp_path
        )
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path / "another"))
    server.faults["/api"] = [{"status": 429, "headers": {"Retry-After": 600}}]
    server.seen.clear()
    assert [dataset.label for dataset in cvxbench.rebuild_datasets(tmp_path, keep_going=True)] == ["c@1"]
    assert (len(server.seen), caplog.text.count("Could not rebuild")) == (1, 2)


def test_a_damaged_cache_is_repaired_and_a_new_rendering_is_noticed(server, caplog):
    [picture] = choose(1)
    picture.path.write_bytes(b"damaged")
    server.quality = 60
    [found] = find_pictures([picture], size=240)
    assert load_picture(found, 240).shape == (160, 240, 3)
    assert "rendered anew" in caplog.text


def test_a_listing_that_never_ends_is_refused(server):
    server.faults["/api"] = [{"body": b'{"continue": {"gcmcontinue": 4}}'}] * 9
    with pytest.raises(CvxbenchError, match="in a circle"):
        choose()


def test_no_network_is_told_at_the_first_attempt(server):
    go_offline(server)
    with pytest.raises(Unreachable, match="cannot reach"):
        choose()
    assert server.waits == []


def test_a_silent_server_is_unreachable(monkeypatch):
    monkeypatch.setattr("cvxbench.pictures.wikimedia.client.FIRST_TIMEOUTS", (1, 0.05))
    with socket.create_server(("127.0.0.1", 0)) as silent, pytest.raises(Unreachable, match="timed out"):
        choose(api_url=f"http://127.0.0.1:{silent.getsockname()[1]}/api.php")


@pytest.mark.parametrize("url", ["localhost/api.php", "ftp://127.0.0.1/", "http://127.0.0.1:port/"])
def test_a_malformed_address_is_a_mistake_not_an_outage(url):
    with pytest.raises(CvxbenchError, match="not an http or https URL"):
        choose(api_url=url)


@pytest.mark.parametrize(
    ("original", "size", "width"),
    [
        ((4000, 3000), 1600, 1920),
        ((3000, 4000), 1600, 1280),
        ((1920, 1080), 1600, 1280),
        ((9000, 6000), 5000, 3840),
    ],
)
def test_thumbnails_have_a_standard_width_below_the_original(original, size, width):
    assert thumbnail_width(Picture(title="a", original_size=original), size) == width


@pytest.mark.parametrize(
    ("markup", "text"),
    [
        ('<bdi><a href="//x">Giotto</a></bdi> &amp;\n workshop', "Giotto & workshop"),
        ('Unknown<span style="display: none;"><span>Un</span>known</span> author', "Unknown author"),
        ("<style>p {}</style><p>One</p><p>Two<br>Three\x1b</p>", "One Two Three"),
        ("x" * 1000, "x" * 299 + "…"),
    ],
)
def test_credits_are_plain_text(markup, text):
    assert plain_text(markup) == text


def test_credits_prefer_the_wording_asked_for_and_keep_only_web_links():
    fields = {"Artist": "A", "Attribution": "B", "UsageTerms": "Public domain", "LicenseUrl": "javascript:x"}
    revision = {
        "extmetadata": {name: {"value": value} for name, value in fields.items()},
        "descriptionurl": "//w/F",
    }
    expected = {"author": "B", "licence": "Public domain", "licence_url": None, "page": "https://w/F"}
    assert read_credits(revision, "https://w/api.php") == expected
    assert set(read_credits({"extmetadata": []}, "https://w/api.php").values()) == {None}


@pytest.mark.parametrize("text", ["me@my-lab.edu", "https://my-lab.edu/me", "Jo Doe <jo@lab2.ac.uk>"])
def test_an_address_is_a_contact(text):
    assert contacts.checked(text) == text


@pytest.mark.parametrize("text", ["Jane Doe", "www.my-lab.edu", "me@163.com"])
def test_other_text_is_no_contact(text, caplog):
    assert contacts.checked(text) == "" and "does not count" in caplog.text


@pytest.mark.parametrize("text", ["you@example.org", "https://www.Example.com/x", "a@b.test"])
def test_an_example_is_refused(text):
    with pytest.raises(CvxbenchError, match="only an example"):
        contacts.checked(text)


def test_a_terminal_is_asked_once(monkeypatch, tmp_path):
    answers = ["me@my-lab.edu", "you@example.org", "Jane"]
    monkeypatch.setenv("CVXBENCH_CACHE", str(tmp_path))
    monkeypatch.setattr(contacts, "ask", lambda question: answers.pop())
    assert contacts.remembered() == contacts.remembered() == "me@my-lab.edu"


def test_a_refusal_without_a_contact_asks_for_one(server):
    server.faults["/api.php"] = [{"status": 429}] * 9
    with pytest.raises(CvxbenchError, match="needs a contact"):
        choose(1)
