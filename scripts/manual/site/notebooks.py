"""This module makes a page of each lesson from its two stored notebooks, without running them.

The students' notebook has the text, the plots and the exercises with their gaps. What only the solutions
have is folded away under each exercise.
"""

import base64
import difflib
import json
from pathlib import Path
from typing import Any

from manual.site.markup import fenced, page
from manual.site.pages import Files

Cell = dict[str, Any]

HELPERS = ("check.py", "course.py")
WITH_FORMULAS = "---\nmyst:\n  enable_extensions: [dollarmath]\n---"  # elsewhere $ is a currency


def lesson_files(folder: Path) -> Files:
    """Return the lessons' pages, their plots, and the files that students download."""
    files: Files = {f"lessons/{name}": (folder / name).read_bytes() for name in HELPERS}
    for path in sorted(folder.glob("*.ipynb")):
        files[f"lessons/{path.name}"] = path.read_bytes()
        files[f"lessons/{path.stem}.md"] = _lesson(path, files)
    return files


def _lesson(path: Path, files: Files) -> str:
    given, solved = _cells(path), _cells(path.parent / "solutions" / path.name)
    del solved[1]  # it only lets the solutions find the helpers
    before, after = (["".join(cell["source"]) for cell in cells] for cells in (given, solved))
    parts = []
    for change, start, end, first, last in difflib.SequenceMatcher(None, before, after).get_opcodes():
        parts += [_shown(cell, path.stem, files) for cell in given[start:end]]
        if change != "equal":
            solution = [_shown(cell, path.stem, files) for cell in solved[first:last]]
            parts += ['<details class="solution"><summary>Show the solution</summary>', *solution]
            parts.append("</details>")
    helpers = " and ".join(f"[`{name}`]({name})" for name in HELPERS)
    download = f"To do the exercises, save [the notebook]({path.name}) in one folder with {helpers}."
    return page(WITH_FORMULAS, parts[0], download, *parts[1:])


def _cells(path: Path) -> list[Cell]:
    return list(json.loads(path.read_text(encoding="utf-8"))["cells"])


def _shown(cell: Cell, lesson: str, files: Files) -> str:
    """Return a cell with its outputs as Markdown, and add its plots to `files`."""
    source = "".join(cell["source"])
    if cell["cell_type"] == "markdown":
        return source
    parts = [fenced("python", source)]
    for output in cell["outputs"]:
        data = output.get("data", {})
        if "image/png" in data:
            number = 1 + sum(name.startswith(f"lessons/{lesson}-plot-") for name in files)
            name = f"{lesson}-plot-{number}.png"
            files[f"lessons/{name}"] = base64.b64decode("".join(data["image/png"]))
            parts.append(f"![Plot {number} of the lesson, which the code above draws]({name})")
        else:
            text = "".join(output["text"] if "text" in output else data["text/plain"])
            parts.append(fenced("{code-block} text", f":class: output\n\n{text}"))
    return page(*parts)
