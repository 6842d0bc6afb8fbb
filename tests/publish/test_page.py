"""report.html, and what a notebook shows of a comparison or a plan, in headless Chromium."""

import base64
import re
import shlex

import numpy as np
import pytest

import scn
from scn.cli import main
from tests.publish.test_in_jupyterlab import BROWSER

pytestmark = [pytest.mark.slow, pytest.mark.outside, pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")]

MARKUP = ["<script>document.title='ran'</script>", "<img src=x>", "</table><u>&amp; {{ 7*7 }}", "long" * 60]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=quiet)


@pytest.fixture(scope="module")
def log():
    table = scn.generate_log(scn.Scenario(popularity="zipf", size=5e4), 600)
    return table.assign(cell=np.array(MARKUP)[table["user"].cat.codes % 4])


def run(command, log, folder, *flags):
    """Returns the command line."""
    log.to_csv(folder / "<u>my log.csv", index=False)
    argv = [command, str(folder / "<u>my log.csv"), "--out", str(folder / "out"), *flags]
    assert main(argv) == 0
    return argv


def open_alone(browser, folder):
    """On a phone, with the page moved away from its files. It may ask for nothing else, and raise no complaint."""
    path = (folder / "out/report.html").rename(folder / "sent.html")
    page, asked, complaints = browser.new_page(viewport={"width": 360, "height": 740}), [], []
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))
    page.goto(path.as_uri())
    assert [url for url in asked if not url.startswith("data:")] == [path.as_uri()] and complaints == []
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500 && image.alt)")
    assert page.locator("script, u").count() == 0 and "<u>my log.csv" in page.inner_text("#the-log + ul")
    return page


def test_the_page_of_a_comparison(browser, log, tmp_path):
    argv, study = run("compare", log, tmp_path), scn.compare(log)
    page = open_alone(browser, tmp_path)
    assert (
        page.inner_text(".advice") == study.advice.replace("backhaul=", "--backhaul")
        and page.locator(".advice").bounding_box()["y"] < 200
    )
    assert "give yours with" in page.inner_text(".advice")
    sections = [
        "More about this answer",
        "How much storage?",
        "How much backhaul?",
        "How long does a request take?",
        "The policies against storage",
        "The cells",
        "The log",
    ]
    assert page.locator("h2").all_inner_texts() == [*sections, "Assumptions", "To reproduce this"]
    assert shlex.split(page.inner_text("pre")) == ["scn", *argv] and scn.__version__ in page.inner_text("main")
    assert set(page.locator("#the-cells + .whole td.words").all_inner_texts()) == set(MARKUP)
    shown = {base64.b64decode(image.get_attribute("src").partition(",")[2]) for image in page.locator("img").all()}
    assert shown == {path.read_bytes() for path in tmp_path.glob("out/*.png")}

    rows = page.locator(".ranking").last.locator("tbody tr").all()
    assert [row.get_attribute("class") == "advised" for row in rows] == study.ranking["advised"].tolist()
    shares = [f"{share:.1%}" for share in study.ranking["satisfaction"]]
    assert [row.locator("td").nth(1).inner_text() for row in rows] == shares
    page.click("summary")
    assert not re.search(r"(?m)(^|\t)[01]\.\d{3}($|\t)", page.inner_text("main"))  # shares have one form


@pytest.mark.parametrize("command", ["compare", "plan"])
def test_every_cell_and_whole_tables_on_a_phone_and_in_print(browser, log, tmp_path, command):
    names = [f"cell\u00a0{k}\u3000\u200c東" for k in range(15)]
    cell = np.array(names[1:])[np.arange(len(log)) % 14]
    cell[0] = names[0]  # seen only while learning
    flags = (
        ["--policies", "lru", "fifo"]
        if command == "compare"
        else ["--target", "0.5", "--storage-price", "1", "--backhaul-price", "1"]
    )
    run(command, log.assign(cell=cell), tmp_path, *flags)
    page = open_alone(browser, tmp_path)
    assert set(page.locator("#the-cells + .whole td.words").all_text_contents()) == set(names)
    answer = page.inner_text("main").partition("To reproduce this")[0]
    assert not re.search(r"\b(lru|fifo|propcaching)\b|ratios? 0\.\d", answer)
    # A figure's 9-point text, at 170 dots to the inch
    assert page.evaluate("[...document.images].every(image => 9 / 72 * 170 * image.width / image.naturalWidth >= 9.5)")
    for medium, width in (("screen", 390), ("screen", 1280), ("print", 680)):
        page.emulate_media(media=medium)
        page.set_viewport_size({"width": width, "height": 800})
        edges = "[...document.querySelectorAll('td')].map(cell => cell.getBoundingClientRect().right)"
        assert max(page.evaluate(edges)) <= width
        hidden = "[...document.querySelectorAll('.scroll')].map(one => one.scrollWidth - one.clientWidth)"
        assert max(page.evaluate(hidden)) <= 1


def test_the_intervals_are_drawn_to_scale(browser, log):
    study, page = scn.compare(log, ["lru", "random", "propcaching", "fifo"]), browser.new_page()
    page.set_content(study._repr_html_())
    zero = page.locator(".zero").first.bounding_box()["x"]
    boxes = [bar.bounding_box() for bar in page.locator(".interval").all()]
    drawn = np.array([(box["x"], box["x"] + box["width"]) for box in boxes]) - zero
    ends = study.ranking[["gap_low", "gap_high"]].to_numpy()
    assert drawn.min() < -100
    np.testing.assert_allclose(drawn, ends * drawn.min() / ends.min(), atol=1.5)


def test_the_page_of_a_plan(browser, log, tmp_path):
    run("plan", log, tmp_path, "--target", "0.8", "--storage", "0,0.1")
    plan, page = scn.plan(log, 0.8, [0, 0.1]), open_alone(browser, tmp_path)
    assert "80%" in page.title() and page.inner_text(".advice") == plan.advice.replace("bitrate=", "--bitrate")
    assert f"{1e6 * plan.frontier['cell_storage_gb'][1]:.3g} kB" in page.inner_text("table")
    assert page.locator("img").count() == 3


def test_names_stay_text_in_a_notebook(browser, log):
    """A notebook has no content policy to fall back on."""
    page, name = browser.new_page(), MARKUP[0] + MARKUP[2]
    for result in (scn.compare(log, {name: "lru", MARKUP[1]: "fifo"}, 0.1), scn.plan(log, 0.8, 0.1, {name: "lru"})):
        page.set_content(result._repr_html_())
        assert page.locator("script, u, img").count() == 0 and name in page.inner_text(".scn")
        assert page.inner_text(".advice") == result.advice and page.locator("table").count() == 1
        assert "pooled sharing" in page.text_content("details")
