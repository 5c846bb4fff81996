"""Take in what the lecturer typed into ``grades.csv``."""

import math
import re

from nbgrader.api import Gradebook

from otfs_lib.files import as_csv_text

from . import sheets
from .course import Course
from .marks import MARKS, Row, maxima
from .notebooks import NAMES

COLUMNS = (
    *("student", "assignment", "automatic", "automatic_max", "manual", "manual_max", "note"),
    *("extension", "extension_max", "penalty", "total", "total_max", "comment"),
)
NO_STUDENT = "(not placed)"
Sheet = dict[tuple[str, str], Row]


def _as_written(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and as_csv_text(cell[1:]) == cell else cell


def _mark(text: str, most: str, place: str) -> str:
    try:
        number = float(text.replace(",", "."))
    except ValueError:
        number = math.nan
    if not 0 <= number <= float(most):
        raise ValueError(f"{place} is {text!r}: give a number from 0 to {most}.")
    return f"{number:g}"


def _gist(cell: str) -> str:
    """What is left of a cell in any encoding, and in any spreadsheet's format for numbers."""
    return re.sub(r"[^A-Za-z0-9]|(?<=\d)[.,]0+$", "", cell)


def _check(row: Row, before: Row, place: str) -> None:
    """Tidy the row's numbers, and refuse a change to a cell that is the grader's."""
    for column in (c for c in (*MARKS, "penalty") if row[c] not in ("", before.get(c))):
        most = maxima(row["assignment"])[f"{column.replace('penalty', 'total')}_max"]
        row[column] = _mark(row[column], most, f"{place}: {column}")
        if column in ("automatic", "extension") and before.get(column, "") not in ("", row[column]):
            raise ValueError(
                f"{place}: {column} was {before[column]}. Restore that, and change a test's mark "
                "with `mark`."
            )
    for column in ("total", "note"):
        if before and _gist(row[column]) not in ("", _gist(before[column])):
            raise ValueError(
                f"{place}: {column} is the grader's. Empty that cell, and type into manual, "
                "penalty, comment or a column of your own."
            )


def read_sheet(course: Course) -> Sheet:
    """The rows of ``grades.csv`` by student and assignment. Refuses edits that would be lost."""
    path = course.out / "grades.csv"
    # A deleted row or column changes nothing, though the gradebook has no place for what it held.
    kept = {(row["student"], row["assignment"]): row for row in course.sheet_only}
    if not path.is_file():
        return kept
    header, *lines = sheets.parse(sheets.read_text(path)) or [[]]
    if not set(COLUMNS[:6]) <= set(header):
        raise ValueError(f"{path} lacks the columns {COLUMNS[:6]}: restore them, or move the file.")
    sheet: Sheet = {}
    for line in lines:
        row = dict.fromkeys(header, "") | dict(zip(header, map(_as_written, line), strict=False))
        student, name = row["student"], row["assignment"]
        row = {column: kept.get((student, name), {}).get(column, "") for column in COLUMNS} | row
        if student == NO_STUDENT:
            continue
        place, before = f"{path}, {student}, {name}", course.exported.get(student, {}).get(name)
        if (course.exported and before is None) or name not in NAMES or (student, name) in sheet:
            raise ValueError(f"{place}: the grader wrote no such row. Restore or remove it.")
        _check(row, before or {}, place)
        sheet[student, name] = row
    return sheet | {place: row for place, row in kept.items() if place not in sheet}


def enter(course: Course, book: Gradebook, typed: Row) -> None:
    """Put a row's new ``manual`` and ``comment`` into the gradebook."""
    student, name = typed["student"], typed["assignment"]
    if not (work := course.work(book, student, name)):
        return
    before, now = course.exported.get(student, {}).get(name, {}), work.row()
    if before.get("automatic") == "" and (old := typed["automatic"]) not in ("", "0"):
        print(f"{student}, {name}: the notebook's marks replace the typed automatic mark, {old}.")
    changed = [c for c in ("manual", "comment") if typed[c] not in ("", before.get(c, ""), now[c])]
    for column in changed:
        if now[column] != before.get(column, ""):
            raise ValueError(
                f"{student}, {name}: {column} is {typed[column]!r} in grades.csv, but was changed "
                f"to {now[column]!r} with `mark`. Make them agree, or empty that cell of the file."
            )
    if "manual" in changed:  # shared in proportion, as the file has no mark for each answer
        share = float(typed["manual"]) / float(maxima(name)["manual_max"])
        for id_, grade in work.manual.items():
            work.give(id_, share * grade.max_score)
    if "comment" in changed:
        work.comment.manual_comment = typed["comment"]
