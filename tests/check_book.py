"""Checks the site that `make book` has built. The Makefile runs this file by name, after the build."""

import functools
import io
import json
import re
import shutil
import threading
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "build/book"
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
SURFACE = json.loads((ROOT / "tests/public_surface.json").read_text("utf-8"))
MODEL = "notebooks/paper/01_model.html"
PHONE = {"width": 390, "height": 844}


class Page(HTMLParser):
    """A page's anchors, the links that a reader may follow, what the browser loads unasked, and its alt texts."""

    def __init__(self, path):
        super().__init__()
        self.ids, self.links, self.loads, self.alts = set(), set(), set(), []
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        if tag == "img":
            self.alts.append(dict(attributes).get("alt", ""))
        for name, value in attributes:
            if name == "id":
                self.ids.add(value)
            elif name in ("href", "src"):
                (self.links if tag == "a" else self.loads).add(value)


@pytest.fixture(scope="module")
def pages():
    assert (BOOK / "index.html").exists(), "run make book first"
    # The theme leaves unrendered templates in _static.
    return {path: Page(path) for path in BOOK.rglob("*.html") if BOOK / "_static" not in path.parents}


def is_outside(address):
    return address.startswith(("http:", "https:", "//"))


def test_internal_links_lead_somewhere(pages):
    broken = []
    for path, page in pages.items():
        for link in page.links | page.loads:
            address = urlsplit(link)
            if address.scheme or address.netloc:
                continue
            target = (path.parent / unquote(address.path)).resolve() if address.path else path
            found = target.is_file() and BOOK.resolve() in target.parents
            if not found or (address.fragment and unquote(address.fragment) not in pages[target].ids):
                broken.append(f"{path.relative_to(BOOK)}: {link}")
    assert broken == []


def test_nothing_is_loaded_from_other_hosts(pages):
    loads = {address for page in pages.values() for address in page.loads}
    for sheet in BOOK.rglob("*.css"):
        loads.update(re.findall(r"""(?:url\(|@import\s+)["']?([^"')]+)""", sheet.read_text("utf-8")))
    assert any(address.endswith(".woff2") for address in loads)
    assert list(filter(is_outside, loads)) == []


def test_every_public_name_has_its_page(pages):
    documented = {anchor for path, page in pages.items() if path.parent.name == "names" for anchor in page.ids}
    names = [name for name in SURFACE if name.startswith("scn.")]
    # A member is described on the page of its class.
    assert len(names) > 100
    assert [name for name in names if name not in documented and name.rpartition(".")[0] not in documented] == []


def test_each_figure_says_what_it_shows_in_its_notebook_and_in_the_gallery(pages):
    gallery = pages[BOOK / "docs/gallery.html"].alts
    assert len(set(gallery)) == len(list(ROOT.glob("figures/*/*.png")))
    # A question, and then what is drawn to answer it.
    assert [alt for alt in gallery if len(alt.partition("?")[2].split()) < 6] == []
    assert {alt for path, page in pages.items() if BOOK / "notebooks" in path.parents for alt in page.alts} == set(
        gallery
    )


def test_every_notebook_is_offered_unchanged(pages):
    notebooks = [path.relative_to(ROOT) for path in ROOT.glob("notebooks/**/*.ipynb") if "checkpoint" not in path.name]
    assert len(notebooks) > 30
    for path in notebooks:
        assert path.name in pages[BOOK / path.with_suffix(".html")].links
        assert (BOOK / path).read_bytes() == (ROOT / path).read_bytes()


def test_every_flag_is_described():
    commands = " ".join(str(arguments) for name, arguments in SURFACE.items() if name.startswith("command"))
    flags = set(re.findall(r"--[a-z][\w-]+", commands)) - {"--help"}
    described = " ".join(re.findall(r"<kbd>(.*?)</kbd>", (BOOK / "reference/command.html").read_text("utf-8")))
    assert "--out" in flags
    assert flags - set(re.findall(r"--[\w-]+", described)) == set()


@pytest.fixture(scope="module")
def site():
    """The book's address on a free loopback port. It is served from a folder, as most hosts would."""
    assert (BOOK / "index.html").exists(), "run make book first"
    handler = functools.partial(SimpleHTTPRequestHandler, directory=BOOK.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/book/"
        server.shutdown()


@pytest.fixture(scope="module")
def chromium():
    if BROWSER is None:
        pytest.skip("no Chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=BROWSER, args=quiet)


@pytest.fixture
def tab(chromium, site):
    """A tab that fails its test if a script breaks, a file is missing, or anything outside the book is asked for."""
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    page = chromium.new_page(base_url=site, has_touch=True)
    page.route(lambda url: not url.startswith(site), refuse)
    page.on("pageerror", lambda error: faults.append(error.message))
    page.on("response", lambda response: response.status >= 400 and faults.append(response.url))
    yield page
    page.close()
    assert faults == []


@pytest.mark.outside
def test_an_equation_is_typeset(tab):
    tab.goto(MODEL)
    fraction = tab.locator('math[display="block"] mfrac > *')
    above, below = fraction.nth(0).bounding_box(), fraction.nth(1).bounding_box()
    assert above["height"] > 0
    assert above["y"] + above["height"] <= below["y"]


@pytest.mark.parametrize("address", ["index.html", MODEL, "docs/gallery.html"])
@pytest.mark.outside
def test_figures_are_shown(tab, address):
    tab.goto(address)
    widths = tab.locator("article img").evaluate_all("all => all.map(img => Math.min(img.naturalWidth, img.width))")
    assert min(widths) > 100


@pytest.mark.outside
def test_search_finds_a_notebook_and_a_name(tab):
    tab.goto("index.html")
    tab.locator(".search-button-field:visible").click()
    tab.keyboard.type("propcaching")
    tab.keyboard.press("Enter")
    tab.wait_for_url("**/search.html?*")
    tab.locator('ul.search a[href*="paper/02_propcaching.html"]').first.wait_for()
    tab.locator('ul.search a[href*="names/scn.propcaching.html"]').first.click()
    assert "Algorithm 1" in tab.locator("article dd").inner_text()


@pytest.mark.outside
def test_search_quotes_the_text_and_not_the_menus(tab):
    tab.goto("search.html?q=backhaul")
    excerpt = tab.locator('ul.search li:has(a[href*="06_planning.html"]) .context').first.inner_text()
    assert "backhaul" in excerpt
    assert "Light" not in excerpt and "Contents" not in excerpt


@pytest.mark.outside
def test_a_name_in_the_manual_leads_to_its_page(tab):
    tab.goto("docs/policies.html")
    tab.get_by_role("link", name="scn.rank", exact=True).first.click()
    tab.wait_for_url("**/names/scn.rank.html*")
    assert tab.locator("article h1").inner_text().startswith("rank")


@pytest.mark.parametrize(
    "address", ["index.html", MODEL, "docs/claims.html", "reference/names/scn.cran.simulate_static_coverage.html"]
)
@pytest.mark.outside
def test_pages_fit_a_phone(tab, address):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(address)
    # The theme clips the page, so what is too wide would show only in the article's own width.
    assert tab.locator("article").evaluate("article => article.scrollWidth") <= 360


@pytest.mark.outside
def test_a_phone_can_open_the_chapters(tab):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto("index.html")
    tab.locator(".primary-toggle:visible").click()
    tab.locator(".bd-docs-nav").get_by_role("link", name="Gallery").click()
    tab.wait_for_url("**/gallery.html")
    assert tab.locator("article h1").inner_text().startswith("Gallery")


@pytest.mark.outside
def test_a_notebook_downloads_from_its_page(tab):
    tab.goto(MODEL)
    with tab.expect_download() as started:
        tab.get_by_role("link", name="Download this notebook").click()
    assert started.value.suggested_filename == "01_model.ipynb"
    assert started.value.path().read_bytes() == (ROOT / "notebooks/paper/01_model.ipynb").read_bytes()


@pytest.mark.parametrize("address", ["index.html", MODEL, "docs/gallery.html"])
@pytest.mark.outside
def test_a_tap_enlarges_a_figure(tab, address):
    tab.set_viewport_size(PHONE)
    tab.goto(address)
    small, large = tab.locator("article img").first, tab.locator("dialog[open] img")
    small.tap()
    box = large.bounding_box()
    assert box["width"] > 2 * small.bounding_box()["width"] and box["x"] >= 0
    assert large.get_attribute("alt") == small.get_attribute("alt")
    tab.mouse.move(200, 400)
    tab.mouse.wheel(2000, 0)
    tab.wait_for_function("document.querySelector('dialog[open] img').getBoundingClientRect().right <= innerWidth")
    tab.get_by_role("button", name="Close").tap()
    large.wait_for(state="hidden")
    assert tab.url.endswith(address)


@pytest.mark.parametrize("address", ["index.html", MODEL, "docs/gallery.html"])
@pytest.mark.outside
def test_the_dark_theme_does_not_dim_figures(tab, address):
    def commonest_colour(figure):
        pixels = Image.open(io.BytesIO(figure.screenshot())).convert("RGB")
        return max(pixels.getcolors(pixels.width * pixels.height))[1]

    tab.emulate_media(color_scheme="dark")
    tab.goto(address)
    assert tab.locator("html").get_attribute("data-theme") == "dark"
    assert commonest_colour(tab.locator("article img").first) == (255, 255, 255)
    tab.locator("article img").first.click()
    assert commonest_colour(tab.locator("dialog[open] img")) == (255, 255, 255)


# Whatever scrolls, by what the browser does with it and not by the book's own list; and whether a sign stands above it.
SCROLLING = """() => [...document.querySelectorAll("article *")]
    .filter(box => box.scrollWidth > box.clientWidth + 1 && /auto|scroll/.test(getComputedStyle(box).overflowX))
    .filter(box => box.checkVisibility())
    .map(box => [
        box.querySelector("table, math")?.localName ?? box.localName,
        getComputedStyle(box.previousElementSibling ?? box, "::after").content.includes("Scroll"),
    ])"""


@pytest.mark.parametrize(
    ("address", "kinds"),
    [
        (MODEL, {"pre", "table"}),
        ("notebooks/cran/02_user_centric_pairs.html", {"math"}),
        ("docs/claims.html", {"table"}),
    ],
)
@pytest.mark.outside
def test_what_is_too_wide_says_that_it_scrolls(tab, address, kinds):
    tab.set_viewport_size(PHONE)
    tab.goto(address)
    tab.locator("article details").evaluate_all("all => all.forEach(folded => folded.open = true)")
    tab.wait_for_function(f"({SCROLLING})().every(([kind, signed]) => signed)")
    wide = tab.evaluate(SCROLLING)
    assert kinds <= {kind for kind, _ in wide}
    assert tab.locator(".scroll-sign:visible").count() == len(wide)  # and what fits has no sign


@pytest.mark.parametrize(("drawer", "name"), [("secondary", "Exercises"), ("primary", "The model: a network")])
@pytest.mark.outside
def test_choosing_a_section_closes_the_drawer(tab, drawer, name):
    tab.set_viewport_size(PHONE)
    tab.goto(MODEL)
    for _ in range(2):  # it opens again afterwards
        tab.locator(f".{drawer}-toggle:visible").tap()
        tab.locator("dialog[open]").get_by_role("link", name=name).tap()
        tab.locator("dialog[open]").wait_for(state="hidden")
        heading = tab.locator("article").get_by_role("heading", name=name).element_handle()
        tab.wait_for_function("h => (y => y >= 0 && y < innerHeight / 2)(h.getBoundingClientRect().top)", arg=heading)
