"""A Sphinx extension that puts a notebook first in a search for its subject, or for a figure of the sources.

Sphinx's search drops numbers and splits words at hyphens, but it matches an entry of the index as a whole.
"""

import re

from docutils import nodes
from sphinx.addnodes import index
from sphinx.application import Sphinx


def index_notebook(app: Sphinx, page: nodes.document) -> None:
    if not app.env.docname.startswith("notebooks/"):
        return
    title = next(page.findall(nodes.title)).astext()
    anchors = {re.split(r" \(|[:?]", title)[0]: ""}
    for figure in page.findall(nodes.image):
        number = re.match(r"Figure \d+(\.\d+)?", figure["alt"])
        if number and number[0] not in anchors:
            anchors[number[0]] = nodes.make_id(f"drawn {number[0]}")  # a heading may have the plain id
            figure["ids"].append(anchors[number[0]])
    page += index(entries=[("single", entry, anchor, "main", None) for entry, anchor in anchors.items()])


def setup(app: Sphinx) -> None:
    app.setup_extension("book.figures")
    app.connect("doctree-read", index_notebook, priority=700)  # once each figure has its alt text
