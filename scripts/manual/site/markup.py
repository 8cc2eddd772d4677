"""These helpers write the pieces of a generated Markdown page."""

import re
from collections.abc import Iterable, Sequence


def page(*parts: str) -> str:
    """Join paragraphs into a page, leaving out the empty ones."""
    return "\n\n".join(filter(None, parts)) + "\n"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write a table. A cell may hold bars and line breaks."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in line) + " |"
        for line in lines
    )


def fenced(language: str, text: str) -> str:
    """Write a block of code or a directive, with a fence that is longer than any inside it."""
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}{language}\n{text.rstrip()}\n{fence}"


def toctree(entries: Iterable[str], caption: str = "") -> str:
    """List pages in the sidebar, below the page that holds this."""
    options = [":hidden:", f":caption: {caption}"] if caption else [":hidden:"]
    return fenced("{toctree}", "\n".join([*options, "", *entries]))
