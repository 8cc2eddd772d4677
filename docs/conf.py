"""These are the settings of the manual's site. Build it with `sphinx-build -W docs build/site`."""

import sys
import tomllib
from pathlib import Path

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
smartquotes = False  # it would turn a flag's two hyphens into a dash

autodoc_mock_imports = ["torch", "stable_baselines3", "pettingzoo"]
autodoc_member_order = "bysource"
autodoc_typehints = "none"
add_module_names = False
default_role = "py:obj"
napoleon_use_ivar = True
maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {version}"
html_theme_options = {
    "light_css_variables": {"color-brand-primary": "#1d5fa3", "color-brand-visited": "#1d5fa3"},
    "dark_css_variables": {"color-brand-visited": "var(--color-brand-content)"},
}
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = False
