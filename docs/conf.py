"""Build the manual as a site: sphinx-build -W docs build/html.

The pages are plain reStructuredText that link to each other's files, so that they read well in the
repository. The functions below turn those links into the site's, and check them.
"""

from pathlib import Path

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util import logging

import nucnorm_kkt

project, release = "nucnorm_kkt", nucnorm_kkt.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
templates_path = exclude_patterns = ["_templates"]
default_role = "py:obj"
highlight_language = "text"
smartquotes = False  # a prime is a transpose

autodoc_typehints = "none"  # the docstrings give the types and shapes
autodoc_member_order = "bysource"
numpydoc_show_class_members = False
add_module_names = False

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_show_sourcelink = False


def find_images(app: Sphinx, path: Path, page: str, source: list[str]) -> None:
    """The README, which the front page includes, names its picture from the folder above."""
    source[0] = source[0].replace("image:: docs/", "image:: ")


def link_public_names(app: Sphinx, tree: nodes.document) -> None:
    """Link each public name in double backquotes to its entry in the reference."""
    for node in list(tree.findall(nodes.literal)):
        is_free = not isinstance(node.parent, pending_xref | nodes.reference | nodes.title)
        if is_free and node.astext() in nucnorm_kkt.__all__:
            target = f"nucnorm_kkt.{node.astext()}"
            link = pending_xref("", node.deepcopy(), refdomain="py", reftype="obj")
            link["reftarget"] = target
            node.replace_self(link)


def link_pages(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Point each link to a file at that file's page, and warn of those that lead nowhere."""
    for node in tree.findall(nodes.reference):
        path, mark, section = node.get("refuri", "").partition("#")
        if not path.endswith(".rst") or "://" in path:
            continue
        target = "examples" if path.endswith("examples/README.rst") else Path(path).stem
        if target not in app.env.found_docs or (mark and section not in sections(app, target)):
            logging.getLogger(__name__).warning("broken link: %s", node["refuri"], location=node)
        node["refuri"] = app.builder.get_relative_uri(page, target) + mark + section


def sections(app: Sphinx, page: str) -> list[str]:
    return [key for node in app.env.get_doctree(page).findall(nodes.section) for key in node["ids"]]


def setup(app: Sphinx) -> None:
    app.connect("include-read", find_images)
    app.connect("doctree-read", link_public_names)
    app.connect("doctree-resolved", link_pages)
