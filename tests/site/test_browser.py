"""The pages in headless Chromium, from disk and from a sub-path of a server on loopback."""

import json
import shutil
import threading
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urldefrag

import numpy as np
import pytest
from workspaces import HOSTILE, enter, one_mating

import cvxbench
from cvxbench import Solution
from cvxbench.geometry import compose

pytestmark = pytest.mark.slow


def turned(truth):
    """Right but for one rigid motion, with one mating missed and one wrong."""
    p, e, q, f = truth.matings[0]
    return Solution(
        [compose((2, 500, -80), pose) for pose in truth.poses], [(p, e, q, int(not f)), *truth.matings[1:]]
    )


@pytest.fixture(scope="module")
def site(tiny_original, tmp_path_factory):
    root = shutil.copytree(tiny_original, tmp_path_factory.mktemp("browser") / "work")
    tiny = cvxbench.load_dataset("tiny", root)
    path = tiny.folder / "manifest.json"
    manifest = json.loads(path.read_text())
    for entry in manifest["puzzles"]:
        entry["picture"] |= {"title": HOSTILE, "author": HOSTILE, "page": "javascript:alert(1)"}
        entry["picture"] |= {"licence": "CC0", "licence_url": "https://licence.example/0"}
    path.write_text(json.dumps(manifest))
    enter(root, tiny, "turned", turned, seconds=2.0)
    enter(root, tiny, "poor", one_mating, seconds=10.0, notes=[HOSTILE])
    enter(
        root, tiny, HOSTILE, status="error", reason=HOSTILE, description=HOSTILE, options={HOSTILE: HOSTILE}
    )
    large = cvxbench.make_dataset(images="none", count=1, pieces=1000, xi=0.001, name="large", root=root)
    enter(root, large, "turned", turned)
    return cvxbench.build_site(root, jobs=1).parent


@pytest.fixture
def address(site, request):
    if getattr(request, "param", "file") == "file":
        yield site.as_uri()
        return
    with ThreadingHTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=site.parents[1])
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/leaderboard/site"
        server.shutdown()


@pytest.fixture
def page(browser, address):
    """The front page. Any error, dialog or request outside the site fails the test."""
    page, faults = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.route(lambda url: not url.startswith(address), lambda r: (faults.append(r.request.url), r.abort()))
    page.goto(f"{address}/index.html")
    yield page
    page.close()
    assert faults == []


def drawn(page, view):
    """A canvas once it has been painted, as a PNG."""
    canvas = page.locator(f'canvas[data-view="{view}"]')
    canvas.scroll_into_view_if_needed()
    page.wait_for_function("view => !views.find(v => v.canvas.dataset.view == view).stale", arg=view)
    return canvas.screenshot()


@pytest.mark.parametrize("address", ["file", "http"], indirect=True)
def test_a_visit_by_keyboard(page):
    page.get_by_role("link", name="tiny", exact=True).press("Enter")
    page.get_by_role("link", name="0.25%", exact=True).press("Enter")
    level = page.locator(".level:visible")
    assert level.locator("h2").all_inner_texts() == ["Ranking at ξ = 0.25%"]
    for expected in (["0.25", "2.00", "10.0"], ["10.0", "2.00", "0.25"]):
        level.get_by_role("button", name="Time (s)").press("Enter")
        assert level.locator(".ranking .entries td.seconds").all_inner_texts() == expected
    assert "true matings" in level.locator(".ranking tbody tr").first.inner_text()
    level.get_by_role("link", name="005-xi0.0025", exact=True).press("Enter")
    page.wait_for_url("**/puzzles/*")
    assert page.locator(".failure pre").inner_text() == HOSTILE
    solved = drawn(page, "0")
    page.locator("#progress").press("Home")
    assert drawn(page, "0") != solved
    page.locator("#progress").press("End")
    page.locator("#marks").press("Space")
    assert drawn(page, "0") != solved
    page.locator(".panel:has(.failure) a").press("Enter")
    page.wait_for_url("**/solvers/*")
    assert page.locator("h1").inner_text() == f"{HOSTILE} {HOSTILE}={HOSTILE}"


def test_a_thousand_pieces_are_aligned_as_scored_and_animate(page):
    page.get_by_role("link", name="large", exact=True).click()
    page.locator(".heat a").first.click()
    page.wait_for_url("**/puzzles/*")
    scene = json.loads(page.locator("#scene").text_content())
    (assembly,) = scene["assemblies"]
    assert len(scene["truth"]) == 1000
    assert np.abs(np.array(assembly["places"]) - scene["truth"]).max() < 0.11
    assert (len(assembly["wrong"]), len(assembly["missed"]), assembly["aside"]) == (1, 1, [])
    solved = drawn(page, "0")
    page.locator("#progress").fill("50")
    assert drawn(page, "0") != solved
    page.locator("#play").click()
    page.wait_for_function("slider.value == 100")


def test_the_overall_table_sorts_and_keeps_its_names_in_view_on_a_phone(page):
    page.set_viewport_size({"width": 375, "height": 700})
    table = page.locator(".overall")
    assert table.locator(".entries td.text:visible").all_inner_texts() == ["turned"]
    for first in ("poor", HOSTILE):
        table.get_by_role("button", name="tiny").click()
        assert table.locator(".unranked td.text a").first.inner_text().startswith(first)
    assert table.locator(".scroller").first.evaluate("box => box.scrollLeft") > 0
    assert table.get_by_role("link", name="turned").bounding_box()["x"] >= 0


def test_no_page_is_wider_than_a_phone(page, site):
    page.set_viewport_size({"width": 360, "height": 700})
    for pattern in (
        "index.html",
        "datasets/tiny/index.html",
        "solvers/script*",
        "datasets/tiny/puzzles/*.html",
    ):
        page.goto(min(site.glob(pattern)).as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, pattern


def test_the_tables_read_without_javascript(browser, site):
    page = browser.new_page(java_script_enabled=False)
    page.goto((site / "datasets/tiny/index.html").as_uri())
    assert page.locator(".ranking .entries tr:visible").count() == 6
    page.close()


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.ids = [], {""}
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        assert not any(name.startswith("on") for name, _ in attrs)
        self.targets += [value for name, value in attrs if name in ("href", "src")]
        self.ids |= {value for name, value in attrs if name == "id"}


def test_every_link_leads_somewhere_and_every_file_is_linked(site):
    pages, reached, outside = {path: Links(path) for path in site.rglob("*.html")}, set(), set()
    for path, links in pages.items():
        for target, fragment in map(urldefrag, links.targets):
            if ":" in target:
                outside.add(target)
                continue
            file = (path.parent / target).resolve() if target else path
            assert not fragment or fragment in pages[file].ids
            reached.add(file)
    assert reached == {path for path in site.rglob("[!.]*") if path.is_file()}
    assert outside == {"https://arxiv.org/abs/2511.04450", "https://licence.example/0"}
