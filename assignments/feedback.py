"""What a student gets back: Markdown, nbgrader's page with the whole notebook, and the bulk zip."""

import hashlib
import textwrap
from functools import cache
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter
from nbconvert.preprocessors import CSSHTMLHeaderPreprocessor
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell
from nbgrader.converters import GenerateFeedback
from nbgrader.preprocessors import GetGrades

from .course import Course, store
from .marks import Row, Work, marked_cells
from .notebooks import role
from .parcels import Files, write_parcels
from .runner import QUIET

NO_NOTEBOOK = "No notebook was graded."


def _summary(row: Row, graded: NotebookNode) -> str:
    automatic = f"{row['automatic']}/{row['automatic_max']} automatic"
    if row["total"]:
        total = f"**Total: {row['total']}/{row['total_max']}**: {automatic}"
        total += f", and {row['manual']}/{row['manual_max']} from the lecturer."
        total += f" Penalty: {row['penalty']}." * bool(row["penalty"])
    else:
        total = f"**{automatic}.** The lecturer's {row['manual_max']} marks are still to come."
    extension = f"The extension counts apart: {row['extension']}/{row['extension_max']}."
    return "\n\n".join([f"{total} {extension}", *graded.metadata.remarks])


def _markdown(row: Row, work: Work) -> str:
    """The feedback without plots."""
    parts = [f"# {row['assignment']}", _summary(row, work.notebook)]
    for id_, cell in marked_cells(work.notebook).items():
        grade, comment = work.grades[id_], work.comments.get(id_.removeprefix("test_"))
        mark = f"{grade.score:g}/{grade.max_score:g}"
        if role(cell) == "manual" and grade.manual_score is None:
            mark = f"marked by the lecturer, out of {grade.max_score:g}"
        quoted = cell.source if role(cell) == "manual" else cell.outputs[0].get("evalue", "")
        parts += [f"## {id_}: {mark}", textwrap.indent(quoted, "    ")]
        if comment and comment.manual_comment:
            parts.append(f"Comment: {comment.manual_comment}")
    return "\n\n".join(filter(None, parts)) + "\n"


@cache
def _exporter() -> HTMLExporter:
    exporter = HTMLExporter(config=GenerateFeedback(log=QUIET).config)
    exporter.register_preprocessor(CSSHTMLHeaderPreprocessor, enabled=True)
    return exporter


def _page(course: Course, row: Row) -> str:
    """nbgrader's, with our totals: its own would count the extension."""
    student, name = row["student"], row["assignment"]
    notebook, resources = course.graded(student, name), course.resources(student, name)
    GetGrades(log=QUIET).preprocess(notebook, resources)
    column = "total" if row["total"] else "automatic"
    resources["nbgrader"] |= {"score": float(row[column]), "max_score": float(row[f"{column}_max"])}
    notebook.cells.insert(0, new_markdown_cell(_summary(row, notebook), id="feedback"))
    return _exporter().from_notebook_node(notebook, resources)[0]


def _write_note(path: Path, row: Row) -> None:
    """For a student with no notebook."""
    earlier = path.read_text("utf-8") if path.exists() else NO_NOTEBOOK
    if NO_NOTEBOOK in earlier or "not submitted" in earlier:  # else it is an older release's
        is_marked = bool(row["manual"] and row["total"])
        total = f"**Total: {row['total']}/{row['total_max']}**" * is_marked
        parts = f"# {row['assignment']}", NO_NOTEBOOK, total, row["comment"]
        store(path, "\n\n".join(filter(None, parts)).encode(errors="replace") + b"\n")


def write_feedback(course: Course, name: str, rows: list[Row], works: dict[str, Work]) -> None:
    """Write those of an assignment's files that would change."""
    folder, bulk = course.out / "feedback", course.out / "upload" / f"{name}.zip"
    for row in rows:
        path = folder / row["student"] / f"{name}.md"
        if not (work := works.get(row["student"])):
            _write_note(path, row)
            continue
        store(path, (text := _markdown(row, work)).encode(errors="replace"))
        # A page is slow to make, so it ends with a digest of what it was made from.
        digest = hashlib.sha256(repr((text, work.notebook.cells)).encode()).hexdigest()
        page, ending = path.with_suffix(".html"), f"<!-- {digest} -->\n".encode()
        if not (page.is_file() and page.read_bytes().endswith(ending)):
            bulk.unlink(missing_ok=True)
            store(page, _page(course, row).encode(errors="replace") + ending)
    # A group's own row gives way to those of its members, once they are known.
    gone = [s.name for s in course.students if s.is_group and course.members(s.name, name)]
    addresses = {s: work.metadata.get("address", "") for s, work in works.items() if s not in gone}

    def parcel(student: str) -> Files:
        if not addresses[student].endswith(".ipynb"):
            return {f"{name}_feedback.html": (folder / student / f"{name}.html").read_bytes()}
        notebook = course.graded(student, name)
        notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}  # without our notes
        text = (folder / student / f"{name}.md").read_text("utf-8")
        notebook.cells.insert(0, new_markdown_cell(text, id="feedback"))
        return {f"{name}.ipynb": nbformat.writes(notebook).encode()}

    if not bulk.exists():
        write_parcels(bulk, addresses, parcel)
