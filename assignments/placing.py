"""Whose notebook each file of a download is, and which of a student's versions counts."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from .downloads import A_GROUP, File, files_in
from .notebooks import NAMES
from .people import Groups, Student, find, has_number, is_called, members, spellings, squeezed
from .roster import TEST_STUDENT


def is_a_scrap(n_answers: int, most: int) -> bool:
    """Whether a version has too few answers to count in place of one that has ``most``."""
    return 2 * n_answers < most


def _in_roster(file: File, students: list[Student]) -> list[Student]:
    """By the owner that the path gives, else by any folder, else by the file's own name."""
    words = re.findall(r"[^\W_]+", PurePosixPath(file.name).stem)
    runs = {squeezed("".join(words[i:j])) for j in range(len(words) + 1) for i in range(j)}
    by_words = [s for s in students if runs & spellings(s.name)] or [
        s for word in words if not word.isdigit() for s in find(students, word)
    ]
    return (
        (find(students, file.owner, file.number) if file.owner else [])
        or [s for folder in file.parts[:-1] for s in find(students, folder)]
        or ([] if file.owner else by_words)
    )


def _newcomer(file: File, name: str) -> Student:
    """With what the platform's name for the file tells."""
    if file.upload:
        return Student(name, {"Student": file.owner, "ID": file.number, "SIS Login ID": ""})
    if file.group:
        return Student(name, is_group=True)
    return Student(name, {"Identifier": f"Participant {file.number}"} if file.number else {})


def _find_owner(file: File, students: list[Student], closed: bool, groups: Groups) -> None:
    """Set the file's students. A newcomer joins ``students`` unless they are a ``closed`` list."""
    if group := file.number and members(students, groups, file.owner):
        # Canvas's number is the sender's, and Moodle's is the group's.
        sender = [s for s in students if file.upload and s.ids.get("canvas") == file.number]
        if all(student in group for student in sender):
            file.students, file.group, file.has_members = group, file.owner, True
        else:
            file.problem = f"from {sender[0].name}, whom the roster does not put in {file.owner!r}"
        return
    is_a_group = bool(file.number and A_GROUP.search(file.owner))
    if closed:
        named = _in_roster(file, students)
    else:  # with no roster to vouch for it, a near match is somebody else
        by_number = [s for s in students if has_number(s, file.number)]
        by_number = [s for s in by_number if file.upload or is_called(s, file.owner)]
        named = by_number or [s for s in students if file.owner in s.names]
    matches = {
        student.name: student
        for student in named
        if has_number(student, file.number) or not (file.upload and student.is_from_canvas)
    }
    if len(matches) == 1:
        file.students = [student] = list(matches.values())
        # Canvas names a group's file after the group, and gives it the number of one member.
        is_renamed = file.upload and (closed or is_a_group) and not is_called(student, file.owner)
        file.group = file.owner * bool(is_renamed or student.is_group)
    elif matches:
        file.problem = f"could be from {' or '.join(matches)}"
        file.problem += "; give the --roster that has their numbers" * bool(file.number)
    elif not file.owner:
        file.problem = "no student's name on it"
    elif closed and not is_a_group:
        file.problem = f"{file.owner!r} is not in the roster" + f" as {file.number}" * bool(named)
    else:
        file.group = file.owner * is_a_group
        file.students = [_newcomer(file, f"{file.owner} ({file.number})" if named else file.owner)]
        students += file.students


def _with_two_numbers(names: dict[File, str]) -> list[File]:
    """The files whose name the platform gives to two people, within one of its folders."""
    numbers: dict[tuple, set[str]] = defaultdict(set)
    for file, name in names.items():
        numbers[name, file.folder] |= {file.number} - {""}
    return [file for file, name in names.items() if len(numbers[name, file.folder]) > 1]


def _find_owners(
    files: list[File], students: list[Student], closed: bool, groups: dict[str, Groups]
) -> None:
    if not closed:
        for file in _with_two_numbers({f: f.owner for f in files if f.owner and not f.upload}):
            file.owner += f" ({file.number})"
    for file in files:
        unreadable = file.problem
        _find_owner(file, students, closed, groups.get(file.assignment) or groups.get("", {}))
        file.problem = unreadable or file.problem
    own = {f: f.students[0].name for f in files if f.students and f.number and not f.group}
    for file in _with_two_numbers(own):
        file.problem = f"two people match {own[file]}; the roster lacks their numbers"
        file.students = []


def _latest(versions: list[File]) -> File:
    """The last that is no scrap, with a note on the others."""
    most = max(version.n_answers for version in versions)
    worked = [version for version in versions if not is_a_scrap(version.n_answers, most)]
    worked = [v for v in worked if "-checkpoint" not in v.name] or worked
    upload, saved_s = max((v.upload, v.saved_s) for v in worked)
    # Unzipping or copying gives all files one time. Then the browser's copy number tells.
    last = [v for v in worked if v.upload == upload and v.saved_s > saved_s - 60]

    def copy_number(version: File) -> tuple[int, bool]:
        number = re.search(r"(?:\(|-|Copy)(\d+)\)?\.", version.name)
        return int(number[1]) if number else 0, version.name == f"{version.assignment}.ipynb"

    chosen = max(last, key=copy_number)
    others = ", ".join(v.path for v in versions if v.data != chosen.data)
    chosen.notes = [f"graded {chosen.path}, not {others}"] if others else []
    if chosen.late:
        chosen.notes.append("late")
    if chosen.has_members:
        chosen.notes.append(f"group work of {chosen.group}")
    elif chosen.group:
        chosen.notes.append(
            f"from {chosen.group!r}: if that is a group, no other member is credited until you "
            "grade it with a --roster whose Group column names it"
        )
    return chosen


def _to_grade(notebooks: list[File]) -> list[File]:
    """Each student's `_latest` for each assignment. It keeps only those for whom it counts."""
    versions = defaultdict(list)
    for file in notebooks:
        for student in file.students:
            versions[student.name, file.assignment].append(file)
    latest = {place: _latest(found) for place, found in versions.items()}
    # A student who zips a whole folder also sends the assignments that are not yet begun.
    busy = {student for (student, _), file in latest.items() if file.n_answers}
    begun = {file.assignment for file in latest.values() if file.n_answers}
    counts = {(s, file) for (s, name), file in latest.items() if name in begun or s not in busy}
    for file in notebooks:
        file.students = [student for student in file.students if (student.name, file) in counts]
    return [file for file in notebooks if file.students]


def _names_beside(file: File, notebook: File) -> set[str]:
    """Where the notebook may look for the file. Canvas adds -1 to one that is sent again."""
    depth = len(notebook.parts) - 1
    folders = file.parts[depth:-1] if file.parts[:depth] == notebook.parts[:-1] else ()
    names = {file.name, re.sub(r"-\d+(?=\.\w+$)", "", file.name) if file.upload else file.name}
    return {"/".join([*folders, name]) for name in names if name.strip(".")}


def place(
    download: Path,
    students: list[Student],
    closed: bool,
    skip: Sequence[Path] = (),
    groups: dict[str, Groups] | None = None,
) -> tuple[list[File], list[File]]:
    """The notebooks to grade, and the files that have a `problem`.

    ``groups`` are by assignment. Those under "" serve for any other.
    """
    files = files_in(download, skip)
    for file in [file for file in files if squeezed(file.owner) in TEST_STUDENT]:
        print(f"Left out, as from Canvas's test student: {file.path}")
        files.remove(file)
    notebooks = [file for file in files if file.assignment]
    begun = {file.assignment for file in notebooks if file.n_answers}
    others = []
    for file in (file for file in files if not file.assignment):
        named = (name for name in NAMES if squeezed(name) in squeezed(file.path))
        file.assignment = next(named, min(begun) if len(begun) == 1 else "")  # the likeliest
        if file.notebook:
            file.problem = "no one assignment's answers"
        elif not file.problem and ".ipynb" in file.name.lower():
            file.problem = "unreadable notebook"
        elif not file.problem:
            others.append(file)
    _find_owners(files, students, closed, groups or {})
    for folder in download.glob("[!.]*/") if not closed else ():  # an absent student's is empty
        if not any(folder.iterdir()) and not find(students, folder.name):
            students.append(Student(folder.name))

    unplaced = [file for file in files if file.problem and file not in others]
    placed = _to_grade(notebooks)
    senders = [file.students or file.owner for file in notebooks + unplaced]
    for file in sorted(others, key=lambda file: (file.upload, file.saved_s)):
        own = [n for n in placed if any(student in file.students for student in n.students)]
        for notebook in own:
            notebook.beside |= dict.fromkeys(_names_beside(file, notebook), file.data)
        if (sender := file.students or file.owner) and not own and sender not in senders:
            file.problem = "not a notebook, and none came with it"
            unplaced.append(file)
    return placed, unplaced
