"""A Sphinx extension that leaves each page one Next, in its footer.

A page on one of the README's paths closes with a sentence that says where to go on, since JupyterLab and GitHub have no
footer. Here that sentence takes the place of the theme's links, which follow the order of the chapters.
"""

import html
import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx


def take_next(app: Sphinx, page: nodes.document, name: str) -> None:
    for paragraph in list(page.findall(nodes.paragraph)):
        text, link = paragraph.astext(), paragraph.next_node(nodes.reference)
        if link and (sentence := re.fullmatch(r"(?s)Next[:,] (.*?)\.?", text)):
            title = sentence[1][0].upper() + sentence[1][1:]
            page["next"] = {"link": link["refuri"], "title": html.escape(title)}
            paragraph.parent.remove(paragraph)
        elif text.startswith("This is the last "):
            page["next"] = None


def set_footer(app: Sphinx, name: str, template: str, context: dict[str, Any], page: nodes.document | None) -> None:
    if page is not None and "next" in page.attributes:
        context.update(prev=None, next=page["next"])


def setup(app: Sphinx) -> None:
    app.connect("doctree-resolved", take_next)
    app.connect("html-page-context", set_footer)
