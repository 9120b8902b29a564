"""How `make docs` builds the manual with Sphinx."""

from typing import Any

from sphinx.application import Sphinx

import mosp

project, release = "mosp", mosp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"mosp {release}"
html_copy_source = html_show_copyright = smartquotes = False

myst_heading_anchors = 3
default_role = "code"  # docstrings quote names as Markdown does
autodoc_default_options = {"members": True, "undoc-members": True, "imported-members": True}
autodoc_typehints = "none"  # the docstrings give the types, in words
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 90

_NOT_CALLED = {"Graph", "Route", "Routes", "FrontMethod", "UnionMethod"}


def _tidy_signature(app: Sphinx, kind: str, name: str, *details: Any) -> tuple[str, str] | None:
    """Leave out the constructors that are not for users."""
    return ("", "") if name.rpartition(".")[2] in _NOT_CALLED else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _tidy_signature)
