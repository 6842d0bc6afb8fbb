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
from bs4 import BeautifulSoup
from PIL import Image, ImageColor

from scn.plots._style import COLORS

ROOT = Path(__file__).resolve().parents[1]
BOOK = ROOT / "build/book"
BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
SURFACE = json.loads((ROOT / "tests/public_surface.json").read_text("utf-8"))
MODEL = "notebooks/paper/01_model.html"
PHONE, LAPTOP = {"width": 390, "height": 844}, {"width": 1280, "height": 720}
on_both_screens = pytest.mark.parametrize("screen", [PHONE, LAPTOP], ids=["phone", "laptop"])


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


def parsed(address):
    return BeautifulSoup((BOOK / address).read_text("utf-8"), "html.parser")


def test_the_front_page_leads_with_the_papers_figure_3():
    assert Path(parsed("index.html").article.img["src"]).name.startswith("fig3")


@pytest.mark.parametrize("start", ["notebooks/index.ipynb", "docs/policies.md", "docs/logs.md"])
def test_each_page_of_a_path_has_one_next_and_it_is_the_texts(start):
    source, walked = ROOT / start, []
    while source:
        assert source not in walked
        walked.append(source)
        page = parsed(source.relative_to(ROOT).with_suffix(".html"))
        assert not re.search(r"\bNext[:,]", page.article.get_text())
        footer = [link["href"] for link in page.select(".prev-next-area a")]
        if step := re.search(r"\bNext[:,].*?\]\(([\w./-]+)(#[\w-]+)?\)", source.read_text("utf-8")):
            assert footer == [Path(step[1]).with_suffix(".html").as_posix() + (step[2] or "").lower()]
            source = (source.parent / step[1]).resolve()
        else:
            assert footer == []
            source = None
    assert len(walked) >= 4


def test_the_sidebar_tells_notebooks_from_the_manual_and_keeps_maintainers_apart():
    chapters = {
        chapter.select_one(".caption").get_text(strip=True): chapter.select("a")
        for chapter in parsed("index.html").select(".bd-docs-nav .toctree-l0")
    }
    assert [link["href"] for link in chapters.pop("For maintainers")] == ["docs/development.html", "docs/book.html"]
    for caption, links in chapters.items():
        if kind := {"Notebooks": "notebooks", "Manual": "docs"}.get(caption.partition(":")[0]):
            assert {link["href"].partition("/")[0] for link in links} == {kind}
    subjects = [re.split(r" \(|[:?,]", link.get_text(strip=True))[0] for links in chapters.values() for link in links]
    assert len(subjects) > 60
    assert [subject for subject in subjects if subjects.count(subject) > 1] == []


def test_a_claims_rule_has_no_guarding_apostrophe():
    cells = [cell.get_text() for cell in parsed("docs/claims.html").select("td")]
    assert "close (we ask: -0.02 to 0.02)" in cells
    assert [cell for cell in cells if re.search(r"(^| )'[-+=@]", cell)] == []


def test_the_gallery_names_its_subjects_and_gives_each_figure_a_caption_and_a_table():
    gallery = parsed("docs/gallery.html").article
    assert "Cloud-RAN" in " ".join(heading.get_text() for heading in gallery.select("h2"))
    assert gallery.select("h2 code") == []
    for figure in gallery.select("img"):
        row = figure.find_parent("tr")
        assert "?" in row.get_text()
        table = BOOK / "docs" / row.select_one("a[href$='.csv']")["href"]
        assert table.read_bytes() == (BOOK / "docs" / figure["src"]).with_suffix(".csv").read_bytes()


def test_the_policies_of_figure_3_3_have_a_colour_each():
    for name, policies in {"policies": 9, "shot_noise": 6}.items():
        picture = Image.open(BOOK / f"figures/edge/{name}.png").convert("RGB")
        drawn = {colour for count, colour in picture.getcolors(picture.width * picture.height) if count > 100}
        assert len(drawn & set(map(ImageColor.getrgb, COLORS))) == policies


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


def test_an_equation_is_typeset(tab):
    tab.goto(MODEL)
    fraction = tab.locator('math[display="block"] mfrac > *')
    above, below = fraction.nth(0).bounding_box(), fraction.nth(1).bounding_box()
    assert above["height"] > 0
    assert above["y"] + above["height"] <= below["y"]


@pytest.mark.parametrize("address", ["index.html", MODEL, "docs/gallery.html"])
def test_figures_are_shown(tab, address):
    tab.goto(address)
    widths = tab.locator("article img").evaluate_all("all => all.map(img => Math.min(img.naturalWidth, img.width))")
    assert min(widths) > 100


def test_search_finds_a_notebook_and_a_name(tab):
    tab.goto("index.html")
    tab.locator(".search-button-field:visible").click()
    tab.keyboard.type("propcaching")
    tab.keyboard.press("Enter")
    tab.wait_for_url("**/search.html?*")
    tab.locator('ul.search a[href*="paper/02_propcaching.html"]').first.wait_for()
    tab.locator('ul.search a[href*="names/scn.propcaching.html"]').first.click()
    assert "Algorithm 1" in tab.locator("article dd").inner_text()


def test_search_quotes_the_text_and_not_the_menus(tab):
    tab.goto("search.html?q=backhaul")
    excerpt = tab.locator('ul.search li:has(a[href*="06_planning.html"]) .context').first.inner_text()
    assert "backhaul" in excerpt
    assert "Light" not in excerpt and "Contents" not in excerpt


def test_a_name_in_the_manual_leads_to_its_page(tab):
    tab.goto("docs/policies.html")
    tab.get_by_role("link", name="scn.rank", exact=True).first.click()
    tab.wait_for_url("**/names/scn.rank.html*")
    assert tab.locator("article h1").inner_text().startswith("rank")


@pytest.mark.parametrize(
    "address", ["index.html", MODEL, "docs/claims.html", "reference/names/scn.cran.simulate_static_coverage.html"]
)
def test_pages_fit_a_phone(tab, address):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto(address)
    # The theme clips the page, so what is too wide would show only in the article's own width.
    assert tab.locator("article").evaluate("article => article.scrollWidth") <= 360


def test_a_phone_can_open_the_chapters(tab):
    tab.set_viewport_size({"width": 360, "height": 740})
    tab.goto("index.html")
    tab.locator(".primary-toggle:visible").click()
    tab.locator(".bd-docs-nav").get_by_role("link", name="Gallery").click()
    tab.wait_for_url("**/gallery.html")
    assert tab.locator("article h1").inner_text().startswith("Gallery")


def test_a_notebook_downloads_from_its_page(tab):
    tab.goto(MODEL)
    with tab.expect_download() as started:
        tab.get_by_role("link", name="Download this notebook").click()
    assert started.value.suggested_filename == "01_model.ipynb"
    assert started.value.path().read_bytes() == (ROOT / "notebooks/paper/01_model.ipynb").read_bytes()


@pytest.mark.parametrize("address", ["index.html", MODEL, "docs/gallery.html"])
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
def test_what_is_too_wide_says_that_it_scrolls(tab, address, kinds):
    tab.set_viewport_size(PHONE)
    tab.goto(address)
    tab.locator("article details").evaluate_all("all => all.forEach(folded => folded.open = true)")
    tab.wait_for_function(f"({SCROLLING})().every(([kind, signed]) => signed)")
    wide = tab.evaluate(SCROLLING)
    assert kinds <= {kind for kind, _ in wide}
    assert tab.locator(".scroll-sign:visible").count() == len(wide)  # and what fits has no sign


@pytest.mark.parametrize(("drawer", "name"), [("secondary", "Exercises"), ("primary", "The model: a network")])
def test_choosing_a_section_closes_the_drawer(tab, drawer, name):
    tab.set_viewport_size(PHONE)
    tab.goto(MODEL)
    for _ in range(2):  # it opens again afterwards
        tab.locator(f".{drawer}-toggle:visible").tap()
        tab.locator("dialog[open]").get_by_role("link", name=name).tap()
        tab.locator("dialog[open]").wait_for(state="hidden")
        heading = tab.locator("article").get_by_role("heading", name=name).element_handle()
        tab.wait_for_function("h => (y => y >= 0 && y < innerHeight / 2)(h.getBoundingClientRect().top)", arg=heading)


IN_SIGHT = """element => {
    const { left, top, right, bottom } = element.getBoundingClientRect();
    return element.checkVisibility() && left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight;
}"""


@on_both_screens
def test_the_sidebar_shows_where_one_is(tab, screen):
    tab.set_viewport_size(screen)
    tab.goto(MODEL)  # the theme remembers the sidebar's place on the page before
    for address in ("notebooks/social/04_caching.html", "reference/names/scn.sweep.html", MODEL):
        tab.goto(address)
        if screen == PHONE:
            tab.locator(".primary-toggle:visible").tap()
        tab.wait_for_function(IN_SIGHT, arg=tab.locator(".bd-docs-nav a.current").element_handle(), timeout=5000)


def search(tab, words):
    """The results' addresses, best first."""
    tab.goto(f"search.html?q={words}")
    tab.get_by_text("Search finished").wait_for()
    return tab.locator("ul.search li > a").evaluate_all("all => all.map(link => link.getAttribute('href'))")


@pytest.mark.parametrize(
    ("words", "notebook"),
    [
        ("Figure 3.3", "edge/03_multi_lru"),
        ("multi-LRU", "edge/03_multi_lru"),
        ("figure 3", "paper/02_propcaching"),
        ("Figure 2.6", "cran/03_static_pairs"),
    ],
)
def test_search_puts_the_notebook_first(tab, words, notebook):
    assert search(tab, words)[0].startswith(f"notebooks/{notebook}.html")
    first = tab.locator("ul.search li").first
    assert words.lower() in first.locator(".context").inner_text().lower()
    assert "Notebook" in first.locator("a").evaluate("link => getComputedStyle(link, '::before').content")


def test_search_puts_the_maintainers_pages_last(tab):
    for_maintainers = [page.startswith(("docs/development.", "docs/book.")) for page in search(tab, "sharing rule")]
    assert any(for_maintainers) and not for_maintainers[0]
    assert for_maintainers == sorted(for_maintainers)


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_a_matched_word_is_legible(tab, theme):
    def luminance(colour):
        """As WCAG 2 defines it."""
        channels = [int(number) / 255 for number in re.findall(r"\d+", colour)]
        red, green, blue = (c / 12.92 if c <= 0.04045 else ((c + 0.055) / 1.055) ** 2.4 for c in channels)
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue

    tab.emulate_media(color_scheme=theme)
    search(tab, "backhaul")
    for place in ("a", ".context"):
        word = tab.locator(f"ul.search {place} .highlighted").first
        colours = word.evaluate("word => (style => [style.color, style.backgroundColor])(getComputedStyle(word))")
        darker, lighter = sorted(map(luminance, colours))
        assert (lighter + 0.05) / (darker + 0.05) >= 4.5


@on_both_screens
def test_escape_closes_an_enlarged_figure(tab, screen):
    tab.set_viewport_size(screen)
    tab.goto(MODEL)
    tab.locator("article img").first.click()
    tab.locator("dialog[open] img").wait_for()
    tab.keyboard.press("Escape")
    tab.locator("dialog[open] img").wait_for(state="hidden", timeout=5000)


@pytest.mark.parametrize(
    ("address", "heading"),
    [("docs/claims.html", "Verdict"), ("notebooks/index.html", "Notebook"), ("docs/gallery.html", "Its question")],
)
@on_both_screens
def test_what_a_row_is_read_for_is_on_the_screen(tab, screen, address, heading):
    tab.set_viewport_size(screen)
    tab.goto(address)
    columns = tab.get_by_role("columnheader", name=heading, exact=True)
    beyond = columns.evaluate_all(
        "all => all.map(th => th.getBoundingClientRect().right - th.closest('div').getBoundingClientRect().right)"
    )
    assert len(beyond) >= 4 and max(beyond) <= 1


@on_both_screens
def test_a_link_to_code_shows_it(tab, screen):
    tab.set_viewport_size(screen)
    tab.goto("docs/model.html")
    tab.locator("article").get_by_role("link", name="slot_by_slot", exact=True).first.click()
    definition = tab.locator("#slot_by_slot").get_by_text("slot_by_slot", exact=True).first
    tab.wait_for_function(IN_SIGHT, arg=definition.element_handle(), timeout=5000)
    tab.goto(MODEL)
    tab.locator("article").get_by_role("link", name="scn/model.py").first.click()
    assert "def propcaching(" in tab.locator("article pre").inner_text()


@on_both_screens
def test_the_explorers_questions_are_answered_with_one_click_each(tab, screen):
    tab.set_viewport_size(screen)
    tab.goto("notebooks/practice/07_explorer.html")
    tables = tab.locator("#five-questions table:visible")
    assert tables.count() == 0
    for answer in tab.get_by_text("Show the answer").all():
        answer.click()
    assert tables.count() == 5
