"""Sphinx's settings."""

from pygments.lexers import TextLexer
from sphinx.application import Sphinx

import scn

project = html_title = "scn"
release = scn.__version__
extensions = [
    "book.docstrings",
    "book.figures",
    "book.links",
    "book.mathml",
    "book.paths",
    "book.search",
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.githubpages",  # or GitHub Pages hides the folders that start with an underscore
    "sphinx.ext.viewcode",
    "sphinxarg.ext",
]
smartquotes = False  # it would turn --out into a dash, and curl the quotes of "lru"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"

default_role = "py:obj"  # a name in backticks is a link if it is public, and plain code if not
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # ArrayLike alone expands to several lines
toc_object_entries = False

html_theme = "sphinx_book_theme"
html_theme_options = {
    "collapse_navbar": True,  # or every page would list every public name
    "footer_content_items": [],
    "navbar_persistent": [],  # a second search box
    "show_navbar_depth": 0,  # chapters fold
    "show_toc_level": 2,
    "use_download_button": False,  # it would offer the tidied copy of a notebook, so pages.py links the original
}
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["book.css"]
html_js_files = ["enlarge.js", "scrolling.js", "search.js", "sidebar.js"]
html_copy_source = False


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
