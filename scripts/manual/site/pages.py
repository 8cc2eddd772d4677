"""This module prepares the written pages for the site: it redirects their links, and adds the sidebar.

The sidebar follows docs/index.md. Each of its sections becomes a group, which holds the pages whose links
start an item of a list there. A page that it does not list joins the last group.
"""

import os
import posixpath
import re
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote

from manual.site.markup import fenced, page, toctree

Files = dict[str, str | bytes]  # by their paths in the site's sources

CODE_OR_LINK = re.compile(r"^ *```.*?^ *```|`[^`\n]*`|\]\((?![a-z]+:)([^)#\s]+)", re.S | re.M)
LISTED = re.compile(r"^- \[[^]]+\]\(([^)#]+\.md)\)", re.M)
LANGUAGES = {".py": "python", ".toml": "toml", ".cff": "yaml", ".txt": "text", "": "text"}
#: The generated pages of the sidebar, with their titles, their contents and the page that leads to each.
GENERATED = {
    "ids/index.md": ("Environment ids", "has a page for each registered environment", "environments.md"),
    "gallery.md": ("Gallery of tasks", "shows every task of the benchmark's suites", "benchmark.md"),
    "scenario-keys.md": ("Scenario keys", "lists every key of a scenario file", "scenarios.md"),
    "parameters.md": ("Crop and soil parameters", "gives their units and each crop's values", "crop.md"),
    "commands.md": ("Commands", "lists the flags of every command", "api.md"),
    "python/index.md": ("Python reference", "documents every public class and function", "api.md"),
}


def site_files(docs: Path, generated: Mapping[str, str | bytes], names: Mapping[str, str]) -> Files:
    """Return all sources of the site.

    Args:
        docs: The folder of the written pages. Its parent is the repository.
        generated: The files that were made from the code and the notebooks.
        names: The full path of each public name, by the form in which api.md writes it.
    """
    written = {path.relative_to(docs).as_posix(): path for path in sorted(docs.rglob("*.md"))}
    if taken := sorted(written.keys() & generated.keys()):
        raise ValueError(f"{written[taken[0]]} has the name of a generated page; rename it")
    files: Files = dict(generated)
    texts = {name: _redirected(path, name, docs, files) for name, path in written.items()}
    texts["api.md"] = _with_linked_names(texts["api.md"], names)
    lessons = sorted(name for name in generated if re.fullmatch(r"lessons/.*\.md", name))
    texts["lessons/README.md"] = page(texts["lessons/README.md"], toctree(f"/{name}" for name in lessons))
    texts["index.md"] = page(texts["index.md"], *_sidebar(texts), "## From the code", _items(GENERATED))
    for name in {leader for _, _, leader in GENERATED.values()} & texts.keys():
        own = {target: entry for target, entry in GENERATED.items() if entry[2] == name}
        texts[name] = page(texts[name], fenced("{seealso}", _items(own)))
    return files | texts


def _items(entries: Mapping[str, tuple[str, str, str]]) -> str:
    return "\n".join(f"- [{title}]({name}) {contents}." for name, (title, contents, _) in entries.items())


def _sidebar(texts: Mapping[str, str]) -> list[str]:
    parts = ["", *re.split(r"^## (.*)\n", texts["index.md"], flags=re.M)]
    left, groups = [name for name in texts if name != "index.md"], {}
    for caption, section in zip(parts[::2], parts[1::2], strict=True):
        groups[caption] = [name for name in dict.fromkeys(LISTED.findall(section)) if name in left]
        left = [name for name in left if name not in groups[caption]]
    groups[parts[-2]] += left
    groups["From the code"] = list(GENERATED)
    return [toctree(entries, caption) for caption, entries in groups.items() if entries]


def _with_linked_names(text: str, names: Mapping[str, str]) -> str:
    """Link the names in the first column of a table to their entries in the Python reference."""

    def linked(span: re.Match[str]) -> str:
        return f"[{span[0]}](#{names[span[1]]})" if span[1] in names else span[0]

    return re.sub(r"^\| [^|]*", lambda cell: re.sub(r"`([\w.]+)[^`]*`", linked, cell[0]), text, flags=re.M)


def _redirected(path: Path, name: str, docs: Path, files: Files) -> str:
    """Return a page whose links lead to the site's copies of their targets, and add those to `files`."""

    def redirect(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        target = Path(os.path.normpath(path.parent / unquote(found[1])))
        if not (target.exists() and target.is_relative_to(docs.parent)):
            return found[0]  # Sphinx then warns of it
        return "](" + posixpath.relpath(_included(target, docs, files), posixpath.dirname(name) or ".")

    return CODE_OR_LINK.sub(redirect, path.read_text(encoding="utf-8"))


def _included(target: Path, docs: Path, files: Files) -> str:
    """Add a file or folder of the repository to the site, and return its path there."""
    if target.suffix == ".md" and target.is_relative_to(docs):
        return target.relative_to(docs).as_posix()
    if target.suffix == ".ipynb" and (lesson := f"lessons/{target.stem}.md") in files:
        return lesson
    title = target.relative_to(docs.parent).as_posix()
    name = f"repository/{title}".replace("/.", "/")  # servers hide folders that start with a dot
    if target.is_file() and target.suffix not in (".md", *LANGUAGES):
        files[name] = target.read_bytes()  # an image, or a file to download
        return name
    name = name.removesuffix(".md") + ".md"
    if name not in files:
        files[name] = ""  # pages may link to each other
        if target.is_dir():
            entries = sorted(entry.name for entry in target.iterdir() if entry.name != "__pycache__")
            listing = "\n".join(f"- `{entry}`" for entry in entries)
            body = page(f"# `{title}`", "This folder of the repository holds:", listing)
        elif target.suffix == ".md":
            body = _redirected(target, name, docs, files)
        else:
            body = page(f"# `{title}`", fenced(LANGUAGES[target.suffix], target.read_text(encoding="utf-8")))
        files[name] = page("---\norphan: true\n---", body)
    return name
