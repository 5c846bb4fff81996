"""Grade a download: place its notebooks, run each, and bring the results up to date."""

import json
import tempfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from otfs_lib.files import as_csv_text

from . import mystery, submitted
from .batch import run, run_all
from .course import Course
from .downloads import File
from .edits import COLUMNS, NO_STUDENT, read_sheet
from .marks import Row
from .notebooks import NAMES
from .people import Groups, Student, enrol
from .placing import place
from .results import totals, write_results
from .roster import group_of, read_class
from .uploads import choose_columns, write_uploads

__all__ = ["COLUMNS", "export", "grade", "grade_notebook", "mark"]

Rosters = Path | Sequence[Path] | None


def _take_rosters(
    course: Course, rosters: Rosters, name_columns: Sequence[str], encoding: str | None
) -> tuple[list[dict[str, Row]], bool]:
    """Returns the rows of each Moodle worksheet by identifier, and whether groups came."""
    worksheets = []
    groups: Groups = {}
    for path in [rosters] if isinstance(rosters, Path) else rosters or ():
        listed, points = read_class(path, name_columns, encoding)
        people = enrol(course.students, listed)
        groups |= {p.name: group_of(s) for p, s in zip(people, listed, strict=True) if group_of(s)}
        course.has_roster, course.points = True, points or course.points
        rows = (s.columns for s in listed if s.participants and "Grade" in s.columns)
        worksheets.append({row["Identifier"]: row for row in rows})
    course.groups[""] = groups or course.groups[""]
    return list(filter(None, worksheets)), bool(groups)


def _keep_worksheet(course: Course, rows: dict[str, Row], files: list[File]) -> None:
    """It does not name its assignment. Its numbers tell, else the work that it came with."""
    known = [name for name, earlier in course.worksheets.items() if rows.keys() & earlier.keys()]
    numbered = [file for file in files if file.number and not file.group]
    if numbered:
        names = [file.assignment for file in numbered if f"Participant {file.number}" in rows]
    else:
        names = [file.assignment for file in files if file.assignment not in course.worksheets]
    if not known + names:
        print("The worksheet gives names only: for its scale, `grade` it with its own download.")
        return
    ((name, _),) = Counter(known or names).most_common(1)
    course.worksheets[name] = course.worksheets.get(name, {}) | rows
    print(f"The worksheet is taken as that of {name}.")


def grade(
    folder: Path,
    out: Path,
    key_file: Path,
    timeout_s: float,
    roster: Rosters = None,
    handouts: Path = Path("handouts"),
    name_columns: Sequence[str] = (),
    encoding: str | None = None,
    columns: Sequence[str] = (),
    jobs: int | None = None,
) -> None:
    """Grade a folder or a zip into ``out``, and keep the marks that are there already."""
    if not __debug__:
        raise ValueError("Python's -O option skips the tests: run without it.")
    if not 0 < timeout_s <= 86400:
        raise ValueError(f"--timeout is {timeout_s}: give seconds above 0, at most 86400.")
    if jobs is not None and jobs < 1:
        raise ValueError(f"--jobs is {jobs}: give 1 or more.")
    course = Course(out)
    read_sheet(course)  # to refuse a bad edit before the long part
    worksheets, has_groups = _take_rosters(course, roster, name_columns, encoding)
    choose_columns(course, columns)
    groups = {"": course.groups[""]} if has_groups else course.groups
    files, unplaced = place(folder, course.students, course.has_roster, [out, handouts], groups)
    if not files and not unplaced:
        raise ValueError(
            f"{folder} has no submissions: give a download from Canvas or Moodle, or a folder "
            f"of STUDENT/{NAMES[0]}.ipynb."
        )
    for worksheet in worksheets:
        _keep_worksheet(course, worksheet, files)
    has_capstone = any(file.assignment == mystery.CAPSTONE for file in files)
    key = mystery.read_key(key_file) if has_capstone else b""
    for name in sorted({file.assignment for file in files + unplaced} - {""}):
        course.add_assignment(name)
    for file in files:
        if file.has_members:  # late work and a regrade will need the same groups
            course.groups[file.assignment] = groups.get(file.assignment, groups[""])
        for student in list(file.students):
            if course.has_better(student, file):
                print(f"Skipped {file.path}: {student.name} has a later or fuller version graded.")
                file.students.remove(student)
            else:
                course.expect(student, file)
    for file in unplaced:
        course.add_unplaced(file)
    course.save()
    run_all(course, [f for f in files if f.students], jobs, key, timeout_s, handouts.resolve())
    export(out)


def _existing(out: Path) -> Course:
    if not (course := Course(out)).exists:
        raise ValueError(f"--out {out} holds no course: give the folder that `grade` wrote.")
    return course


def export(
    out: Path,
    roster: Rosters = None,
    name_columns: Sequence[str] = (),
    encoding: str | None = None,
    columns: Sequence[str] = (),
) -> None:
    """Bring the lecturer's marks and comments into the results, the feedback and the uploads."""
    course = _existing(out)
    for worksheet in _take_rosters(course, roster, name_columns, encoding)[0]:
        _keep_worksheet(course, worksheet, [])
    choose_columns(course, columns)
    rows = write_results(course)
    for row in rows:
        marks = (f"{c} {row[c]}/{row[f'{c}_max']}" for c in ("automatic", "total") if row[c])
        print(f"{row['student']} {row['assignment']}: {', '.join(marks)}  {row['note'][:200]}")
    write_uploads(course, totals(course, rows))
    waiting = sum(not row["total"] and row["student"] != NO_STUDENT for row in rows)
    print(f"Wrote {out / 'grades.csv'}, feedback/ and the uploads. {waiting} rows lack a total.")


def mark(out: Path, server_options: list[str]) -> None:
    """Open nbgrader's marking pages in the browser."""
    course = _existing(out)
    write_results(course)  # so that the pages show what was typed into grades.csv
    print(f"Mark in the browser, stop this with Ctrl-C, and run `export --out {out}`.", flush=True)
    course.open_formgrader(server_options)


# For lecturers' own scripts. The commands do not use what follows.


def grade_notebook(path: Path, key: bytes, timeout_s: float) -> tuple[list[Any], str]:
    """The row of `COLUMNS` for STUDENT/ASSIGNMENT.ipynb, and its feedback in Markdown."""
    student, name = Student(path.parent.name), path.stem
    with tempfile.TemporaryDirectory() as out:
        course = Course(Path(out))
        course.students = [student]
        course.add_assignment(name)
        data = path.read_bytes() if path.is_file() else b""
        file = File((path.name,), data, 0, students=[student])
        if file.notebook:
            file.assignment = name
            course.add(student, file, run(file, [student], key, timeout_s, Path("handouts")))
        (row,) = write_results(course)
        row["note"] = row["note"] if file.notebook else read_answers(path)[1]
        text = (course.out / "feedback" / student.name / f"{name}.md").read_text("utf-8")
    numbers = (int(row[c]) if row[c].isdigit() else row[c] for c in COLUMNS[1:])
    return [as_csv_text(student.name), *numbers], text


def read_answers(path: Path) -> tuple[dict[str, str], str]:
    """A submission's cells by nbgrader id, and a note if there are none."""
    if not path.is_file():
        return {}, "not submitted"
    if not submitted.read(path.read_bytes()):
        return {}, "unreadable notebook"
    answers = {
        id_: "".join(cell["source"])
        for cell in json.loads(path.read_bytes())["cells"]
        if (id_ := cell.get("metadata", {}).get("nbgrader", {}).get("grade_id"))
    }
    return answers, "" if answers else "no answer cells"


def altered_cells(path: Path, original: NotebookNode, absent: list[str]) -> str:
    """A note on the cells that a readable submission lacks, or has added."""
    used = sum(bool(cell.get("source")) for cell in json.loads(path.read_bytes())["cells"])
    notes = [f"no cell for {', '.join(absent)}"] * bool(absent)
    return "; ".join(notes + ["has added cells"] * (used > len(original.cells)))
