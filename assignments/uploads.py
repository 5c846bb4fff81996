"""The totals as Canvas and Moodle import them: in the lecturer's column, on the lecturer's scale.

Both gradebooks erase a mark for an empty cell, and neither has a cell that means "leave this".
They leave alone only a row or a column that is missing. So each assignment has a file of its own,
with a row only where we have a total.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from . import sheets
from .course import Course
from .marks import Row, maxima
from .notebooks import NAMES, source
from .people import IDENTITY, Student, squeezed, untagged
from .roster import CANVAS, FIRST, FULL, LAST

# Not the worksheet's comments, which Moodle would also take in.
WORKSHEET = ("identifier", "fullname", "emailaddress", "grade", "maximumgrade", "lastmodifiedgrade")
FILLERS = re.compile(r"\b(assignment|homework|hw|problem|set|ps|lab|week|the|an?)(?![a-z])|\d+")


@dataclass
class Column:
    """An assignment's column in a gradebook. It has our totals and the roster's, by student."""

    title: str
    most: float
    cells: Row
    held: Row


def _topic(title: str) -> str:
    return squeezed(FILLERS.sub("", untagged(title)[0].casefold().replace("_", " ")))


def choose_columns(course: Course, choices: Sequence[str]) -> None:
    """Remember each ASSIGNMENT=TITLE, where Canvas's number can stand for the title."""
    for choice in choices:
        name, _, wanted = choice.partition("=")
        titles = [t for t in course.points if wanted and wanted in (t, *untagged(t))]
        if name not in NAMES or len(titles) != 1:
            raise ValueError(
                f"--column {choice!r}: give one of {NAMES}, then =, then one of the Canvas "
                f"roster's columns {list(course.points)}."
            )
        course.columns[name] = untagged(titles[0])[1]
    if len(set(course.columns.values())) < len(course.columns):
        raise ValueError(f"--column: give each assignment its own. These share: {course.columns}.")


def _title(course: Course, name: str) -> str:
    """Canvas's column that was chosen, else the one that is named after the assignment, if any."""
    chosen = [t for t in course.points if untagged(t)[1] == course.columns.get(name)]
    free = [t for t in course.points if untagged(t)[1] not in course.columns.values()]
    exact = [t for t in free if squeezed(untagged(t)[0]) == squeezed(name)]
    topics = {_topic(name), _topic(source(name).cells[0].source.partition("\n")[0])}
    found = chosen or exact or [t for t in free if _topic(t) in topics]
    return found[0] if len(found) == 1 else ""


def _identified(students: list[Student]) -> set[str]:
    """Those who have the id that an import goes by, if anyone has one.

    For a row without it, Canvas may take a namesake, and Moodle takes the student in the row above.
    """
    kinds = [kind for student in students for kind in student.ids]
    key = next((kind for kind in ("canvas", "email", *kinds) if kind in kinds), None)
    return {student.name for student in students if key is None or key in student.ids}


def _for_upload(course: Course, name: str, totals: Row) -> Column:
    """Says where the totals go, what they will change, and which are left out."""
    full, title = float(maxima(name)["total_max"]), _title(course, name)
    worksheet = course.worksheet(name)
    scales = (row.get("Maximum Grade", "") for row in worksheet.values())
    most = sheets.number(next(scales, course.points.get(title, "")))
    if most > 0:
        print(f"{name}: for {title or 'its worksheet'}, out of {most:g}.")
    elif course.points and not title:
        print(
            f"{name}: a new column out of {full:g}, as no one column of the roster has its name. "
            f"To use one of {list(course.points)}, run `export --column {name}=NUMBER`."
        )
    elif any(student.is_from_canvas or student.participants for student in course.students):
        print(f"{name}: out of {full:g}. For another scale, give a --roster that shows it.")
    column = Column(title or name, most if most > 0 else full, {}, {})
    numeric = {s for s, row in worksheet.items() if "Scale" not in row}  # one of words
    with_a_row = numeric if worksheet else _identified(course.students)
    for student in course.students:
        held = worksheet.get(student.name, {}).get("Grade") or student.columns.get(title, "")
        column.held[student.name] = held
        if student.name not in totals:
            continue
        place = f"{student.name}, {name}"
        mark = round(float(totals[student.name]) * column.most / full, 2)
        if student.name not in with_a_row:
            print(f"{place}: enter {mark:g} by hand, as the roster gives the upload no row for it.")
        elif held.upper() == "EX":
            print(f"{place}: not for upload, as the roster has them excused.")
        else:
            column.cells[student.name] = f"{mark:g}"
            if held.strip("-") not in ("", "N/A") and not math.isclose(sheets.number(held), mark):
                print(f"{place}: the upload changes the roster's {held} to {mark:g}.")
    return column


def _with_a_total(students: list[Student], columns: list[Column]) -> list[Student]:
    identified = _identified(students)
    return [s for s in students if s.name in identified and any(s.name in c.cells for c in columns)]


def _table(students: list[Student], columns: list[Column]) -> list[list[str]]:
    """A row for each student who has a total. Any other cell repeats the roster's."""
    titles = list(dict.fromkeys(title for student in students for title in student.columns))
    named = [title for title in titles if squeezed(title) in FULL | FIRST | LAST]
    identity = [t for t in titles if t in named or IDENTITY.fullmatch(squeezed(t))]
    is_canvas = any(student.is_from_canvas for student in students)
    identity = list(CANVAS) if is_canvas else ["Student"] * (not named) + identity
    table = [identity + [column.title for column in columns]]
    if is_canvas:  # which takes a new column's points from this row
        points = (f"{column.most:g}" for column in columns)
        table.append(["Points Possible", *[""] * (len(CANVAS) - 1), *points])
    for student in _with_a_total(students, columns):
        cells = {"Student": student.name} | student.columns
        totals = [(column.held | column.cells)[student.name] for column in columns]
        table.append([cells.get(title, "") for title in identity] + totals)
    return table


def _write_upload(course: Course, name: str, column: Column) -> None:
    """Moodle's worksheet if it gave one, else a gradebook of one column."""
    path, worksheet = course.out / "upload" / f"{name}.csv", course.worksheet(name)
    if not column.cells:
        path.unlink(missing_ok=True)
    elif worksheet:
        rows = [worksheet[student] | {"Grade": mark} for student, mark in column.cells.items()]
        titles = [title for title in rows[0] if squeezed(title) in WORKSHEET]
        sheets.write(path, [titles, *([row.get(t, "") for t in titles] for row in rows)])
    else:
        sheets.write(path, _table(course.students, [column]))


def write_uploads(course: Course, totals: dict[str, Row]) -> None:
    """Write ``upload/ASSIGNMENT.csv`` and ``gradebook.csv``, from each assignment's totals."""
    columns = {name: _for_upload(course, name, cells) for name, cells in totals.items()}
    for name, column in columns.items():
        _write_upload(course, name, column)
    used = [column for column in columns.values() if column.cells]
    sheets.write(course.out / "gradebook.csv", _table(course.students, used))
    listed = [student.name for student in _with_a_total(course.students, used)]
    gaps = [f"{s}, {n}" for n, c in columns.items() if c.cells for s in listed if s not in c.cells]
    if gaps:
        print(
            f"gradebook.csv repeats the roster in {len(gaps)} cells, such as {gaps[:3]}, and would "
            "undo a mark entered there since. The files in upload/ cannot."
        )
