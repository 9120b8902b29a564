"""How `make docs` builds the manual with Sphinx."""

from typing import Any

from numpy.typing import ArrayLike
from sphinx.application import Sphinx
from sphinx.util.typing import stringify_annotation

import mosp

project, release = "mosp", mosp.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", f"mosp {release}"
html_copy_source = html_show_copyright = smartquotes = False

myst_heading_anchors = 3
default_role = "code"  # docstrings quote names as Markdown does
autodoc_default_options = {"members": True, "undoc-members": True, "imported-members": True}
autodoc_member_order = "bysource"
python_maximum_signature_line_length = 90

_NOT_CALLED = {"Graph", "Route", "Routes", "FrontMethod", "UnionMethod"}


def _tidy_signature(app: Sphinx, kind: str, name: str, value: Any, options: Any, *parts: str | None) -> Any:
    """Leave out the constructors that are not for users, and give NumPy's long union its name."""
    if name.rpartition(".")[2] in _NOT_CALLED:
        return "", ""
    return tuple(
        part and part.replace(stringify_annotation(ArrayLike, "smart"), "ArrayLike") for part in parts
    )


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-signature", _tidy_signature)
