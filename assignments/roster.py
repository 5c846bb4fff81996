"""Read the class list: a list of names, a spreadsheet, or Canvas's or Moodle's export."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from . import sheets
from .people import IDENTITY, Student, find, squeezed

__all__ = ["Student", "find", "read_class", "read_students"]

FULL = {"name", "names", "fullname", "student", "students", "studentname", "sortablename"}
FULL |= {"participant", "participants", "nom", "nombre"}
FIRST = {"firstname", "first", "givenname", "givennames", "forename", "vorname", "prenom"}
LAST = {"lastname", "last", "familyname", "surname", "nachname", "nomdefamille"}
GROUP = {"group", "groups", "groupname", "team", "teamname"}
CANVAS = ("Student", "ID", "SIS User ID", "SIS Login ID", "Section")
TEST_STUDENT = {"studenttest", "teststudent"}  # Canvas's
TITLES = {squeezed(t): t for t in (*CANVAS, "Identifier", "Grade", "Maximum Grade")}
SUMMARY = re.compile(
    r"(class|course|grand|overall)?(totals?|sum|average|mean|median|count|gesamt|summe|moyenne)"
    r"(students|participants)?\d*"
)


def assignment_columns(titles: Iterable[str]) -> dict[str, str]:
    """The titles that have Canvas's number for an assignment, each with no points as yet."""
    return {title: "" for title in titles if re.search(r" \(\d+\)$", title)}


def group_of(student: Student) -> str:
    """The group that the student's row of a roster gives, if any."""
    return next((cell for title, cell in student.columns.items() if squeezed(title) in GROUP), "")


def _name_columns(header: list[str], asked: Sequence[str], path: Path) -> list[int]:
    keys = [squeezed(title) for title in header]
    listed = ", ".join(f"{n}: {title!r}" for n, title in enumerate(header, 1))
    numbers = [str(n) for n in range(1, len(header) + 1)]
    if asked:
        if wrong := [a for a in asked if squeezed(a) not in keys and a not in numbers]:
            raise ValueError(f"--name-column {wrong[0]!r} is not in {path}. It has {listed}.")
        return [numbers.index(a) if a in numbers else keys.index(squeezed(a)) for a in asked]
    full, first, last = ([i for i, k in enumerate(keys) if k in s] for s in (FULL, FIRST, LAST))
    last = last or [i for i in full if keys[i] in ("name", "nom")]  # beside a first name
    if len(first) == len(last) == 1:
        return first + last
    if len(full) == 1 or len(header) == 1:
        return full or [0]
    if "identifier" in keys and not full + first + last:  # Moodle's anonymous worksheet
        return [keys.index("identifier")]
    raise ValueError(
        f"Which column of {path} holds the names? It has {listed}. Give --name-column with a "
        "title or a number, or twice if first and last names stand apart."
    )


def _table(text: str, asked: Sequence[str]) -> tuple[list[str] | None, list[list[str]]]:
    """The header, if there is one, and the rows below it."""
    rows, titles = sheets.parse(text), FULL | FIRST | LAST
    titles = titles | {squeezed(a) for a in asked if not a.isdigit()}
    for index, row in enumerate(rows[:10]):
        keys = [squeezed(cell) for cell in row]
        if any(key in titles or IDENTITY.fullmatch(key) for key in keys):
            if sum(map(bool, row)) == 1 and not any(re.search(r"\d|@", ",".join(r)) for r in rows):
                return [max(row)], [[", ".join(filter(None, r))] for r in rows[index + 1 :]]
            return row, rows[index + 1 :]
    lines = [line.strip().rstrip(",;") for line in text.splitlines() if line.strip(" \t,;")]
    one_name = r'[^,;\t|"]+|[^,;\t|"@\d]+(, [^,;\t|"@\d]+){1,2}'  # as is "Last, First"
    if all(re.fullmatch(one_name, line) for line in lines):
        return None, [[line] for line in lines]
    return None, rows


def _is_nobody(student: Student, row: list[str]) -> bool:
    """Canvas's test student, a row that sums up the others, or a rule with no letter or digit."""
    if not any(letter.isalnum() for letter in "".join(row)):
        return True
    key = squeezed(student.name)
    labels = map(squeezed, row) if not key or key.isdigit() else [key]
    is_a_user = student.participants or student.ids.keys() & {"canvas", "email"}
    return key in TEST_STUDENT or (any(map(SUMMARY.fullmatch, labels)) and not is_a_user)


def read_students(
    path: Path, name_columns: Sequence[str] = (), encoding: str | None = None
) -> list[Student]:
    """The students in a list of names, or in a table that has a column of them."""
    return read_class(path, name_columns, encoding)[0]


def read_class(
    path: Path, name_columns: Sequence[str] = (), encoding: str | None = None
) -> tuple[list[Student], dict[str, str]]:
    """The students, and what each assignment of a Canvas gradebook is out of."""
    header, rows = _table(sheets.read_text(path, encoding), name_columns)
    if not rows:
        raise ValueError(f"roster {path} is empty: list one student a line.")
    width = max(i + 1 for row in [header or [], *rows] for i, cell in enumerate(row) if cell)
    if header and any(any(row[len(header) :]) for row in rows):
        raise ValueError(
            f"roster {path} has rows longer than its header {header}: quote the names."
        )
    padded = [(row + [""] * width)[:width] for row in [header or rows[0], *rows]]
    columns = _name_columns(padded[0], name_columns, path)
    titles = [TITLES.get(squeezed(title), title) for title in padded[0]]
    students, points = [], assignment_columns(titles if header else [])
    for row in padded[1:]:
        cells = dict(zip(titles, row, strict=True)) if header else {}
        if "canvas_user_id" in cells:  # Canvas's export of groups
            cells |= {"ID": cells["canvas_user_id"], "SIS Login ID": cells.get("login_id", "")}
        name = " ".join(row[i] for i in columns if row[i])
        student = Student(name.replace("/", "-"), cells)  # as it names a folder
        if "pointspossible" in map(squeezed, row):
            points = {title: cells[title] for title in points}
        elif _is_nobody(student, row):
            print(f"Left out of {path}, as no student: {', '.join(filter(None, row))[:60]}")
        elif name:
            students.append(student)
        elif student.tags:
            raise ValueError(f"roster {path} has a row with no name: {row}.")
    if not students:
        raise ValueError(f"roster {path} is empty: list one student a line.")

    counts = Counter(student.name for student in students)
    for student in students:
        if counts[student.name] > 1 and student.tags:
            student.name += f" ({student.tags[0]})"
    names = [student.name for student in students]
    for name in names:
        if Path(name).name != name or name[0] == "." or "\n" in name or names.count(name) > 1:
            raise ValueError(f"roster has {name!r}: use distinct, plain folder names.")
    return students, points
