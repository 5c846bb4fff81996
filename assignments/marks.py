"""One notebook's marks: in nbgrader's gradebook, and as a row of ``grades.csv``."""

from collections import Counter
from functools import cache

from nbformat import NotebookNode
from nbgrader.api import SubmittedNotebook

from .notebooks import cells_for, role, source

Row = dict[str, str]
MARKS = ("automatic", "manual", "extension")


def _column(cell: NotebookNode) -> str:
    if role(cell) == "manual":
        return "manual"
    return "extension" if "extension" in cell.metadata.get("tags", []) else "automatic"


def marked_cells(notebook: NotebookNode) -> dict[str, NotebookNode]:
    return cells_for("test", notebook) | cells_for("manual", notebook)


@cache
def maxima(name: str) -> Row:
    """The columns that do not depend on the student."""
    most: Counter[str] = Counter()
    for cell in marked_cells(source(name)).values():
        most[_column(cell)] += cell.metadata.nbgrader.points
    most["total"] = most["automatic"] + most["manual"]
    return {f"{column}_max": f"{most[column]:g}" for column in (*MARKS, "total")}


class Work:
    """A graded notebook, and the gradebook's marks and comments for its cells."""

    def __init__(self, notebook: NotebookNode, record: SubmittedNotebook) -> None:
        self.notebook, self.metadata = notebook, notebook.metadata
        self.grades = {grade.name: grade for grade in record.grades}
        self.comments = {comment.name: comment for comment in record.comments}
        self.manual = {id_: self.grades[id_] for id_ in cells_for("manual", notebook)}
        self.comment = self.comments[max(self.manual)]  # the written answer's stands in the row

    @property
    def given(self) -> dict[str, tuple[float, float | None]]:
        """The marks and the extra credit that the lecturer has given, by cell."""
        marked = (grade for grade in self.grades.values() if grade.manual_score is not None)
        return {grade.name: (grade.manual_score, grade.extra_credit) for grade in marked}

    def give(self, id_: str, score: float, extra_credit: float | None = None) -> None:
        grade = self.grades[id_]
        grade.manual_score, grade.extra_credit = score, extra_credit
        grade.needs_manual_grade = False

    def row(self) -> Row:
        """``manual`` is blank until each of its cells has a mark."""
        sums, notes, untried = dict.fromkeys(MARKS, 0.0), list(self.metadata.notes), []
        if replaces := self.metadata.get("replaces"):
            notes.append(f"replaces {replaces}")
        for id_, cell in marked_cells(self.notebook).items():
            score, most = self.grades[id_].score, self.grades[id_].max_score
            sums[_column(cell)] += score
            if role(cell) == "test" and score < most:
                cause = cell.outputs[0].get("evalue", "Set by the lecturer.")
                if cause == "Not attempted.":
                    untried.append(id_.removeprefix("test_"))
                else:
                    notes.append(f"{id_} {score:g}/{most:g}: {cause.rstrip('.')}")
        if untried:
            notes.append(f"not attempted: {', '.join(untried)}")
        unmarked = [id_ for id_ in self.manual if id_ not in self.given]
        if 0 < len(unmarked) < len(self.manual):
            notes.append(f"still to mark: {', '.join(unmarked)}")
        row = {column: f"{total:g}" for column, total in sums.items()}
        row["note"] = " ".join("; ".join(notes).split())
        row["comment"] = (self.comment.manual_comment or "").strip()
        return row | ({"manual": ""} if unmarked else {})
