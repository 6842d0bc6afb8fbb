"""A Sphinx extension that links each `scn.name` to its reference page, and each file of scn to its listing."""

import re

from docutils import nodes
from sphinx.addnodes import download_reference, pending_xref
from sphinx.application import Sphinx


def link_names(app: Sphinx, page: nodes.document) -> None:
    for code in list(page.findall(nodes.literal)):
        name = re.match(r"scn(\.\w+)+", code.astext())
        if name and isinstance(code.parent, nodes.paragraph):  # not in a title, nor in another link
            # A name that is not public stays plain code.
            link = pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=name[0])
            code.replace_self(link)


def show_sources(app: Sphinx, page: nodes.document) -> None:
    """Sphinx would offer the file as a download. A link whose text is a name leads to that name's definition."""
    for link in list(page.findall(download_reference)):
        if module := re.fullmatch(r"([./]*)(scn/[\w/]+)\.py", link["reftarget"]):
            is_name = link.next_node(nodes.literal) and link.astext().isidentifier()
            address = f"{module[1]}_modules/{module[2]}.html" + (f"#{link.astext()}" if is_name else "")
            link.replace_self(nodes.reference("", "", *link.children, refuri=address, internal=True))


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", show_sources, priority=400)  # before Sphinx collects the downloads
    app.connect("doctree-read", link_names)
