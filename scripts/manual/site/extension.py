"""This Sphinx extension gathers the site's sources in the output folder, so that docs/ stays as it is."""

import re
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml
from pygments.lexers.shell import BashLexer
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.ext.autodoc.mock import mock

from manual.site import environments, notebooks, pages, reference


def gather(app: Sphinx, config: Config) -> None:
    """Write the written and the generated pages into one folder, and let Sphinx read that."""
    docs, folder = Path(app.srcdir), Path(app.doctreedir) / "source"
    with mock(config.autodoc_mock_imports):
        generated = reference.api_pages()
        names = reference.public_names()
    generated |= reference.settings_pages() | reference.command_page() | environments.all_pages()
    files = pages.site_files(docs, generated | notebooks.lesson_files(docs / "lessons"), names)
    for name, content in files.items():
        path, data = folder / name, content.encode() if isinstance(content, str) else content
        if not path.exists() or path.read_bytes() != data:  # Sphinx reads only what has changed
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
    for path in folder.rglob("*.md"):
        if path.relative_to(folder).as_posix() not in files:
            path.unlink()
    environments.draw_all(folder)
    app.srcdir = type(app.srcdir)(folder)


def link_pages(app: Sphinx, what: str, name: str, found: Any, options: Any, lines: list[str]) -> None:
    """Turn "docs/page.md" in a docstring into a link."""
    lines[:] = [re.sub(r"\bdocs/([\w/-]+)\.md\b", r":doc:`/\1`", line) for line in lines]


def mark_prose(app: Sphinx, document: nodes.document) -> None:
    """Mark the table cells that hold sentences, which site.css keeps wide enough to read."""
    for cell in document.findall(nodes.entry):
        if len(cell.astext()) > 40:
            cell["classes"].append("prose")


def write_mathml(writer: Any, node: nodes.Element) -> None:
    """Write a formula as MathML, which browsers show without any script or font from the network."""
    block = isinstance(node, nodes.math_block)
    mathml = tex2mathml(node.astext(), as_block=block)
    writer.body.append(f'<div class="formula">{mathml}</div>' if block else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    """Register the extension with Sphinx."""
    app.connect("config-inited", gather)
    app.connect("autodoc-process-docstring", link_pages)
    app.connect("doctree-read", mark_prose)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.add_lexer("console", BashLexer)  # the manual's console blocks hold commands without a prompt
    return {"parallel_read_safe": True}
