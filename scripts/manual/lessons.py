"""Run the lessons in docs/lessons/source, and write the students' notebooks and the solutions.

In a source, code between the comments `solution` and `end` is left to the student. A cell with the tag
`answer` is only in the solutions. One with the tag `claim` asserts what the text says, and is in neither.
In text, «expression:format» becomes its value.
"""

import copy
import json
import re
from pathlib import Path
from typing import Any

import jupytext
import nbformat
from nbclient import NotebookClient

from dhmara_gym.support.files import write_text

LESSONS = Path(__file__).parents[2] / "docs" / "lessons"
SOURCES = sorted((LESSONS / "source").glob("*.py"))
SOLUTION = re.compile(r"^( *)# solution\n(.*?)^ *# end\n", re.S | re.M)
NUMBER = re.compile("«(.*?)»")
KERNEL = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}

Notebook = Any


def run(source: Path) -> list[Any]:
    """Run a lesson, and return its cells with their outputs and the numbers in their text."""
    cells, program = jupytext.read(source, fmt="py:percent").cells, nbformat.v4.new_notebook(metadata=KERNEL)
    for cell in cells:
        code = cell.source
        if cell.cell_type == "markdown":
            strings = ", ".join(f'f"{{{expression}}}"' for expression in NUMBER.findall(cell.source))
            code = f"print(__import__('json').dumps([{strings}]))"
        program.cells.append(nbformat.v4.new_code_cell(code))
    NotebookClient(program, resources={"metadata": {"path": LESSONS}}, coalesce_streams=True).execute()
    for cell, done in zip(cells, program.cells, strict=True):
        outputs = [output for output in done.outputs if output.get("name") != "stderr"]
        if cell.cell_type == "code":
            cell.outputs = outputs
        else:
            for number in json.loads(outputs[0].text):
                cell.source = NUMBER.sub(number, cell.source, count=1)
    return [cell for cell in cells if "claim" not in cell.metadata.get("tags", ())]


def for_students(cells: list[Any]) -> Notebook:
    """Make the notebook with gaps, and with the outputs that right answers lead to."""
    kept = [copy.deepcopy(cell) for cell in cells if "answer" not in cell.metadata.get("tags", ())]
    for cell in kept:
        cell.source, gaps = SOLUTION.subn(r'\1raise NotImplementedError("your turn")\n', cell.source)
        if gaps:
            cell.outputs = []
    return _notebook(kept)


def solutions(cells: list[Any]) -> Notebook:
    """Make the notebook with all the code, and with the outputs that the students' notebook lacks."""
    kept = copy.deepcopy(cells)
    for cell in kept:
        cell.source, gaps = SOLUTION.subn(r"\2", cell.source)
        if cell.cell_type == "code" and not gaps and "answer" not in cell.metadata.get("tags", ()):
            cell.outputs = []
    helpers = nbformat.v4.new_code_cell('import sys\n\nsys.path.insert(0, "..")  # for check and course')
    return _notebook([kept[0], helpers, *kept[1:]])


def _notebook(cells: list[Any]) -> Notebook:
    for number, cell in enumerate(cells):
        cell.id, cell.metadata = str(number), {}
    return nbformat.v4.new_notebook(cells=cells, metadata=KERNEL)


def build(source: Path) -> dict[Path, Notebook]:
    """Make a lesson's two notebooks, and return them by their paths."""
    cells, name = run(source), f"{source.stem}.ipynb"
    return {LESSONS / name: for_students(cells), LESSONS / "solutions" / name: solutions(cells)}


def lessons(only: str = "") -> None:
    """Write the notebooks of the lessons whose names start with --only."""
    for source in SOURCES:
        if source.name.startswith(only):
            for path, notebook in build(source).items():
                write_text(path, nbformat.writes(notebook) + "\n")
