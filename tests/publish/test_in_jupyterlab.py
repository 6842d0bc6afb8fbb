"""The copies that `scn notebooks` makes, as a reader meets them: in JupyterLab, in a browser."""

import contextlib
import json
import os
import re
import secrets
import shutil
import subprocess
import sys
import time

import nbformat
import pytest
from playwright.sync_api import expect, sync_playwright

from scn.cli import main

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
PATIENCE = 240_000  # milliseconds: the kernel may have to compile
RED = '[data-mime-type="application/vnd.jupyter.stderr"]'
pytestmark = [pytest.mark.slow, pytest.mark.outside, pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")]


@contextlib.contextmanager
def jupyterlab(folder):
    """A server on a free loopback port, which asks nothing of the outside world. It yields its address and token."""
    token, home = secrets.token_hex(), folder / ".jupyter"
    env = os.environ | {f"JUPYTER_{kind}_DIR": str(home / kind) for kind in ("CONFIG", "DATA", "RUNTIME")}
    env["JUPYTER_PATH"] = f"{sys.prefix}/share/jupyter"
    for name in ("TQDM_DISABLE", "SCN_FIGURES"):  # a reader has neither
        env.pop(name, None)
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", f"--IdentityProvider.token={token}"]
    options += ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly", "--expose-app-in-browser"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen([sys.executable, "-m", "jupyterlab", *options], cwd=folder, env=env) as server:
        try:
            for _ in range(600):
                with contextlib.suppress(StopIteration, ValueError):
                    url = json.loads(next(home.glob("RUNTIME/jpserver-*.json")).read_text())["url"]
                    break
                assert server.poll() is None
                time.sleep(0.1)
            yield url, token
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def mine(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mine")
    assert main(["notebooks", str(folder)]) == 0
    return folder


@pytest.fixture(scope="module")
def lab(mine):
    with jupyterlab(mine) as (url, token), sync_playwright() as playwright:
        quiet = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]
        yield playwright.chromium.launch(executable_path=BROWSER, args=quiet), url, token


@pytest.fixture
def open_notebook(lab):
    browser, url, token = lab
    page = browser.new_page(viewport={"width": 1300, "height": 2200})
    page.set_default_timeout(PATIENCE)

    def opened(name):
        page.goto(f"{url}lab/workspaces/{secrets.token_hex(4)}/tree/{name}.ipynb?token={token}")
        page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
        )
        return page

    yield opened
    page.close()


def run_all(page):
    page.evaluate("() => { window.jupyterapp.commands.execute('notebook:run-all-cells') }")


def scroll_to(page, text):
    """JupyterLab draws only the cells that are in view."""
    page.evaluate(
        """async text => {
            const notebook = window.jupyterapp.shell.currentWidget.content;
            const holds = cell => cell.model.sharedModel.getSource().includes(text);
            await notebook.scrollToItem(notebook.activeCellIndex = notebook.widgets.findIndex(holds), "center");
        }""",
        text,
    )


def test_the_explorer_says_that_it_is_computing_and_then_answers(open_notebook, tmp_path):
    page = open_notebook("practice/07_explorer")
    run_all(page)
    result, picture = page.locator(".widget-html-content"), page.locator("img.widget-image")
    expect(result).to_contain_text("Satisfaction 0.", timeout=PATIENCE)
    source = picture.get_attribute("src")
    # The wait may be brief, so the page itself notes whether it said so with the old picture out of sight.
    page.evaluate(
        """([result, picture]) => new MutationObserver(() => {
            window.said ||= result.textContent.includes("Computing") && picture.style.visibility == "hidden";
        }).observe(document.body, {subtree: true, childList: true, attributes: true})""",
        [result.element_handle(), picture.element_handle()],
    )
    page.locator(".widget-slider", has_text="Storage ratio").locator(".noUi-handle").press("End")
    expect(result).to_contain_text("hit ratio 1.000, delayed hits 0.000, backhaul 0 Mbit", timeout=PATIENCE)
    expect(picture).not_to_have_attribute("src", source)
    expect(picture).to_be_visible()
    assert page.evaluate("window.said")
    expect(page.locator(RED)).to_have_count(0)
    page.screenshot(path=tmp_path / "explorer.png")


def test_a_long_run_shows_its_progress_and_leaves_no_red_bar(mine, open_notebook):
    code = """import time, scn
def slow(network, catalog, popularity, rng):
    time.sleep(1.5)
    return scn.propcaching(network, catalog, popularity)
f"{len(scn.sweep(scn.Scenario(), [slow], 0.25, [4, 8], repetitions=2))} rows in all"
"""
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)], metadata=kernel), mine / "a.ipynb")
    page = open_notebook("a")
    run_all(page)
    page.wait_for_function("document.querySelector('.jp-OutputArea')?.textContent.includes('sweep:')")
    expect(page.locator(".jp-OutputArea")).to_contain_text("4 rows in all", timeout=PATIENCE)
    expect(page.locator(RED)).to_have_count(0)


def test_run_all_keeps_the_answers_folded_and_writes_to_an_ignored_folder(mine, open_notebook, tmp_path):
    before = set(mine.rglob("*"))
    page = open_notebook("paper/01_model")
    run_all(page)
    page.wait_for_function(
        "window.jupyterapp.shell.currentWidget.content.widgets.at(-1).model.outputs.toJSON().some("
        "output => JSON.stringify(output).includes('The results are in'))"
    )
    scroll_to(page, "report.write()")
    expect(page.get_by_text("The results are in")).to_have_text(f"The results are in {mine}/paper/my-figures/paper")
    new = {
        path.relative_to(mine).parts[:2] for path in set(mine.rglob("*")) - before if path.suffix in (".csv", ".png")
    }
    assert new == {("paper", "my-figures")} and (mine / "paper/my-figures/.gitignore").read_text() == "*\n"

    scroll_to(page, "## Exercises")
    folded = page.locator(".jp-InputPlaceholder:visible", has_text="# Solution")
    answers = [page.get_by_text("A miss needs m"), page.get_by_text("28 hits and 4 misses", exact=True)]
    for answer in answers:
        expect(answer).to_be_hidden()
    page.screenshot(path=tmp_path / "folded.png")
    folded.first.locator(".jp-Placeholder-content").click()
    page.get_by_text("Show the answer").first.click()
    for answer in answers:
        expect(answer).to_be_visible()


@pytest.mark.parametrize("term", ["storage ratio", "PropCaching"])
def test_a_glossary_link_leads_to_its_term(open_notebook, term):
    page = open_notebook("paper/03_headline")
    page.get_by_role("link", name=term, exact=True).first.click()
    expect(page.locator(".jp-MarkdownViewer h3", has_text=re.compile(f"^{term}", re.IGNORECASE))).to_be_in_viewport(
        timeout=30_000
    )
    expect(page.locator(".jp-MarkdownViewer h1")).not_to_be_in_viewport()


@pytest.mark.parametrize(
    ("notebook", "target"),
    [("08_proactive_or_online", "paid-fills.md"), ("10_learned_popularity", "learned-popularity.md")],
)
def test_a_link_to_the_manual_opens_it(mine, open_notebook, notebook, target):
    page = open_notebook(f"practice/{notebook}")
    scroll_to(page, target)
    page.locator(f'.jp-Notebook a[href*="{target}"]:visible').first.click()
    title = (mine / "manual/docs" / target).read_text("utf-8").partition("\n")[0].removeprefix("# ")
    expect(page.locator(".jp-MarkdownViewer h1")).to_contain_text(title, timeout=60_000)
