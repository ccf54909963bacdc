"""Sphinx's settings for `nox -s docs`. The pages are Markdown that GitHub shows as it stands."""

from importlib.metadata import version as installed_version
from typing import Any

from nkge_verify.gate.provenance import fingerprints
from nkge_verify.report.evidence import with_notice

project = "nkge"
release = installed_version("nkge")
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.mathjax"]
# The source folder is the repository, so that links to the examples and reports hold here too.
root_doc = "index"
include_patterns = [
    "index.rst",
    "CONTRIBUTING.md",
    "docs/*",
    "reports/*.md",
    "reports/gallery/*.md",
]
html_theme = "furo"
html_title = f"nkge {release}"
html_show_copyright = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
default_role = "code"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_ivar = True
napoleon_attr_annotations = False  # Spelt out, NumPy's ArrayLike takes five lines.


def setup(app: Any) -> None:
    code = fingerprints()

    def mark_if_outdated(app: Any, name: str, source: list[str]) -> None:
        source[0] = with_notice(source[0], code)

    app.connect("source-read", mark_if_outdated)
