"""These are the settings of the manual's site. Build it with `sphinx-build -W docs build/site`."""

import sys
import tomllib
from pathlib import Path

import matplotlib

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "scripts"))

project = "dhmara-gym"
author = "The dhmara-gym contributors"
version = release = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "manual.site.extension",
]
source_suffix = {".md": "markdown"}
myst_heading_anchors = 4
smartquotes_action = "D"  # dashes only, so that quoted values can be copied

autodoc_mock_imports = ["torch", "stable_baselines3", "pettingzoo"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
default_role = "py:obj"
napoleon_use_ivar = True
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {version}"
html_theme_options = {
    "light_css_variables": {f"color-brand-{use}": "#1d5fa3" for use in ("primary", "content", "visited")},
    "dark_css_variables": {"color-brand-visited": "var(--color-brand-content)"},
}
FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")  # formulas need a font that not every reader has
html_static_path = [
    "site.css",
    *(str(FONTS / name) for name in ("STIXGeneral.ttf", "STIXGeneralItalic.ttf", "LICENSE_STIX")),
]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
