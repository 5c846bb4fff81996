"""The nbgrader course in which a lecturer's marks are kept, and where its files lie."""

import copy
import dataclasses
import json
import os
import sys
import sysconfig
import warnings
from pathlib import Path
from urllib.parse import quote

import nbformat
from nbformat import NotebookNode
from nbgrader import preprocessors
from nbgrader.api import Gradebook, MissingEntry

from otfs_lib.files import atomic_write

from .downloads import File
from .marks import Row, Work
from .notebooks import source
from .people import Groups, Student, enrol, is_called, members
from .placing import is_a_scrap
from .roster import assignment_columns
from .runner import QUIET

FORMAT = 2
ORIGIN = ("upload", "n_answers", "group", "has_members")  # of a file, kept in the graded notebook


@dataclasses.dataclass
class Unplaced:
    """A file that was not graded. ``student`` and ``assignment`` are "" where not known."""

    student: str
    assignment: str
    note: str


def store(path: Path, data: bytes) -> None:
    """Write the file whole, unless it holds this already."""
    if path.is_file() and path.read_bytes() == data:
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(data)


def _each_once(entries: list[Student]) -> list[Student]:
    """Format 1 listed Moodle's namesakes anew for each assignment, the latest first."""
    students: list[Student] = []
    for entry in reversed(entries):
        email = entry.ids.get("email", "no address")
        same = [s for s in students if is_called(s, entry.name) and s.ids.get("email") == email]
        others = [student for student in students if student not in same]
        students = enrol(same, [entry]) + others
    return students


class Course:
    """``out/course`` is nbgrader's. Its ``class.json`` holds what nbgrader has no place for."""

    def __init__(self, out: Path) -> None:
        self.out, self.root = out, (out / "course").resolve()
        self.db_url = f"sqlite:///{self.root / 'gradebook.db'}"
        self.exists = (self.root / "class.json").is_file()
        state = json.loads((self.root / "class.json").read_bytes()) if self.exists else {}
        if state.get("format", FORMAT) not in (1, FORMAT):
            raise ValueError(f"--out {out} is from a later version of the grader: update it.")
        self.students = [Student(**student) for student in state.get("students", [])]
        self.points: Row = state.get("points", {})  # of Canvas's columns, by title
        if state.get("format") == 1:
            self.students = _each_once(self.students)
            self.points = assignment_columns(t for s in self.students for t in s.columns)
        # By assignment: Canvas's number for its column if one was chosen, Moodle's rows by their
        # identifier, and the groups. The latest groups stand under "".
        self.columns: dict[str, str] = state.get("columns", {})
        self.worksheets: dict[str, dict[str, Row]] = state.get("worksheets", {})
        self.groups: dict[str, Groups] = state.get("groups", {"": {}})
        self.has_roster: bool = state.get("has_roster", False)
        self.assignments: list[str] = state.get("assignments", [])
        self.unplaced = {
            name: Unplaced(**entry)
            for name, entry in state.get("unplaced", {}).items()
            if (out / "unplaced" / name).exists()  # deleting the copy dismisses it
        }
        self.waiting: list[list[str]] = state.get("waiting", [])  # of a run that was interrupted
        # The gradebook's marks when grades.csv was written, by student and assignment.
        self.exported: dict[str, dict[str, Row]] = state.get("exported", {})
        self.sheet_only: list[Row] = state.get("sheet_only", [])  # rows with a penalty, say

    def save(self) -> None:
        derived = "out", "root", "db_url", "exists"
        state = {k: v for k, v in vars(self).items() if k not in derived} | {"format": FORMAT}
        text = json.dumps(state, default=dataclasses.asdict, indent=1)
        store(self.root / "class.json", text.encode())

    def gradebook(self) -> Gradebook:
        self.root.mkdir(parents=True, exist_ok=True)
        # nbgrader runs `alembic` by name, and the venv need not be activated.
        scripts, path = sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)
        if not path.startswith(scripts + os.pathsep):
            os.environ["PATH"] = scripts + os.pathsep + path
        return Gradebook(self.db_url)

    def worksheet(self, name: str) -> dict[str, Row]:
        """The rows of Moodle's worksheet for the assignment, by student."""
        rows = self.worksheets.get(name, {})
        return {s.name: rows[id_] for s in self.students for id_ in s.participants if id_ in rows}

    def members(self, group: str, name: str) -> list[str]:
        """Every name of those who are in the group for this assignment."""
        found = members(self.students, self.groups.get(name, {}), group)
        return [own for student in found for own in student.names]

    def filed_as(self, student: Student, name: str) -> str:
        """The name under which the student's work for this assignment is kept."""
        return next((own for own in student.names if self.has_graded(own, name)), student.name)

    def has_graded(self, student: str, name: str) -> bool:
        return self.path("autograded", student, name).is_file()

    @staticmethod
    def id_of(student: str) -> str:
        """nbgrader puts a student's id into addresses, patterns and CSV as it is."""
        return (
            "".join(c if c.isalnum() or c in "_-." else quote(c, "") for c in student)
            .replace("%20", "~")
            .replace("%", "=")
        )

    def resources(self, student: str, name: str) -> dict[str, dict]:
        """What nbgrader's preprocessors need to know."""
        place = {"assignment": name, "notebook": name, "student": self.id_of(student)}
        return {"nbgrader": place | {"db_url": self.db_url}}

    def path(self, step: str, student: str, name: str) -> Path:
        return self.root / step / self.id_of(student) / name / f"{name}.ipynb"

    def work(self, book: Gradebook, student: str, name: str) -> Work | None:
        """The notebook with its marks and comments, if it has been graded."""
        if not self.has_graded(student, name):
            return None
        try:
            record = book.find_submission_notebook(name, name, self.id_of(student))
        except MissingEntry:
            return None
        return Work(self.graded(student, name), record)

    def graded(self, student: str, name: str) -> NotebookNode:
        return nbformat.reader.reads(self.path("autograded", student, name).read_bytes())

    def add_assignment(self, name: str) -> None:
        notebook = source(name)
        with self.gradebook() as book:
            book.update_or_create_assignment(name)
        store(self.root / "source" / name / f"{name}.ipynb", nbformat.writes(notebook).encode())
        try:
            for step in (preprocessors.ComputeChecksums, preprocessors.SaveCells):
                step(log=QUIET).preprocess(notebook, self.resources("", name))
        except RuntimeError:
            raise ValueError(
                f"{name} has gained or lost cells since it was graded into {self.out}: "
                "choose another --out."
            ) from None
        self.assignments = sorted({*self.assignments, name})

    def has_better(self, student: Student, file: File) -> bool:
        """Whether the version graded before is a later upload, or this one only a scrap."""
        place = self.filed_as(student, file.assignment), file.assignment
        if not self.has_graded(*place):
            return False
        earlier = self.graded(*place).metadata
        return 0 < file.upload < earlier.upload or is_a_scrap(file.n_answers, earlier.n_answers)

    def expect(self, student: Student, file: File) -> None:
        """Note that it is about to be graded, and forget the unplaced files that it stands for."""
        self.waiting.append([student.name, file.assignment])
        for copy_name, entry in list(self.unplaced.items()):
            is_same_work = entry.student in student.names and entry.assignment == file.assignment
            if is_same_work or copy_name.startswith(file.digest):
                del self.unplaced[copy_name]
                (self.out / "unplaced" / copy_name).unlink()

    def add(self, person: Student, file: File, graded: NotebookNode) -> None:
        """Enter the automatic marks. Those that the lecturer gave stay."""
        student, name = self.filed_as(person, file.assignment), file.assignment
        original, earlier = self.path("submitted", student, name), {}
        with self.gradebook() as book, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Object of type .* not in session")  # nbgrader's own
            if work := self.work(book, student, name):
                earlier = work.metadata
                if original.read_bytes() != file.data:
                    kept = " that was already marked, whose written marks were kept"
                    earlier["replaces"] = "a notebook" + (kept if work.given else " graded before")
                    versions = len(list(original.parent.glob("*.earlier")))
                    store(original.with_suffix(f".{versions + 1}.earlier"), original.read_bytes())
            book.update_or_create_student(self.id_of(student), last_name=student, first_name="")
            book.update_or_create_submission(name, self.id_of(student))
        graded = copy.deepcopy(graded)  # a group's members share the one
        graded.metadata |= {key: getattr(file, key) for key in ORIGIN}
        graded.metadata.replaces = earlier.get("replaces", "")
        graded.metadata.address = file.address or earlier.get("address", "")  # mail has none
        for step in (preprocessors.LimitOutput, preprocessors.SaveAutoGrades):
            step(log=QUIET).preprocess(graded, self.resources(student, name))
        store(original, file.data)
        store(self.path("autograded", student, name), nbformat.writes(graded).encode())
        self.waiting = [[s, n] for s, n in self.waiting if s not in person.names or n != name]
        self.save()

    def add_unplaced(self, file: File) -> None:
        copy_name = f"{file.digest}_{self.id_of(file.path)[-100:]}"
        store(self.out / "unplaced" / copy_name, file.data)
        student = file.students[0].name if len(file.students) == 1 else ""
        note = f"{file.path}: {file.problem}"
        self.unplaced[copy_name] = Unplaced(student, file.assignment, note)

    def open_formgrader(self, options: list[str]) -> None:
        """Become a Jupyter server that shows nbgrader's marking pages."""
        os.chdir(self.root)
        page = "--ServerApp.default_url=/formgrader/gradebook"
        command = ["-m", "jupyter_server", page, "--ServerApp.open_browser=True", *options]
        os.execv(sys.executable, [sys.executable, *command])
