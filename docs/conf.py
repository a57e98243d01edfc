"""Sphinx's settings. scripts/docs builds the manual."""

import sys
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "build/python"))

project = "kibu"
html_title = "kibu"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_parser", "sphinx.ext.autodoc", "breathe", "sphinxcontrib.katex"]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "none"
smartquotes = False  # people copy options from the text

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_mock_imports = ["cirq", "braket", "pennylane", "pytket"]
breathe_projects = {"kibu": str(ROOT / "build/docs/xml")}
breathe_default_project = "kibu"

# With Debian's copy of KaTeX's fonts, the site needs no network.
KATEX = Path("/usr/share/javascript/katex")
if KATEX.is_dir():
    html_static_path = [str(KATEX)]
    katex_css_path = "katex.min.css"


def format_sections(_app: Sphinx, kind: str, _name: str, _object: object, _options: object, lines: list[str]) -> None:
    """Formats "Args:" and its like. Napoleon's own hook would take an attribute's text before a colon for a type."""
    if kind in ("function", "method"):
        lines[:] = GoogleDocstring(lines, Config()).lines()


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", format_sections)
