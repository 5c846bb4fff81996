"""Write ``grades.csv``: a row for each student and assignment, with or without a notebook."""

from collections import defaultdict

from . import sheets
from .course import Course
from .edits import COLUMNS, NO_STUDENT, Sheet, enter, read_sheet
from .feedback import write_feedback
from .marks import MARKS, Row, Work, maxima
from .people import PARTICIPANT, Student

WATCHED = (*MARKS, "comment")
ABSENT = "not submitted"


def _share(course: Course, sheet: Sheet, name: str, works: dict[str, Work]) -> None:
    """A group's written work is marked once: members with no marks get those of the others."""
    groups: dict[str, dict[str, Work]] = defaultdict(dict)
    for student, work in works.items():
        if group := work.metadata.get("group"):
            groups[group][student] = work
    for group, own in groups.items():
        now = course.members(group, name)
        if left := [s for s, work in own.items() if work.metadata.has_members and s not in now]:
            print(
                f"{name}: {left} have left {group}, but keep its marks until they have other work."
            )
        if len({float(sheet.get((s, name), {}).get("penalty") or 0) for s in own}) > 1:
            print(f"{name}: the members of {group} have different penalties, which are kept.")
        marked = {student: work for student, work in own.items() if work.given}
        if not marked:
            continue
        (first, model), *others = marked.items()
        if any(work.given != model.given for _, work in others):
            print(f"{name}: the members of {group} have different marks, which are kept.")
        elif model.row()["manual"]:
            for student in sorted(own.keys() - marked.keys()):
                print(f"{student}, {name}: takes the marks and comments of {first}.")
                for id_, given in model.given.items():
                    own[student].give(id_, *given)
                for id_, comment in own[student].comments.items():
                    comment.manual_comment = (
                        comment.manual_comment or model.comments[id_].manual_comment
                    )


def _unknown_owners(course: Course, works: dict[str, Work]) -> list[str]:
    """The groups and anonymous participants whose work could be that of any student."""
    groups = {work.metadata.get("group") for work in works.values()}
    groups -= {w.metadata.group for w in works.values() if w.metadata.get("has_members")}
    anonymous = [s.name for s in course.students if s.is_stand_in and not s.is_group]
    return sorted(filter(None, groups)) + [student for student in anonymous if student in works]


def _without_notebook(course: Course, student: Student, name: str, unknown: list[str]) -> Row:
    """Nobody is scored as absent while a file that could be theirs is not placed."""
    doubts = [
        entry
        for entry in course.unplaced.values()
        if entry.student in ("", *student.names) and entry.assignment in ("", name)
    ]
    if any([own, name] in course.waiting for own in student.names):
        return {"note": "not graded, as the run was interrupted: grade its download again"}
    if own := [entry.note for entry in doubts if entry.student]:
        return {"note": f"not graded: {'; '.join(own)}"}
    if doubts:
        return {"note": f"no notebook found, but one in the rows {NO_STUDENT} may be theirs"}
    is_listed = student.name in course.worksheet(name)
    if others := [u for u in unknown if not (is_listed and PARTICIPANT.search(u))]:
        return {"note": f"no notebook found, but that of {' or '.join(others[:3])} may be theirs"}
    return {"automatic": "0", "extension": "0", "total": "0", "note": ABSENT}


def _is_marked(typed: Row) -> bool:
    return bool(typed["manual"] or typed["comment"] or typed["automatic"] not in ("", "0"))


def _has_edits(typed: Row) -> bool:
    own_columns = (column for column in typed if column == "penalty" or column not in COLUMNS)
    return _is_marked(typed) or any(typed[column] for column in own_columns)


def _rows(course: Course, sheet: Sheet, name: str, works: dict[str, Work]) -> list[Row]:
    """One for a person, unless work or something typed stands under two of their names."""
    edited = {s: row for (s, n), row in sheet.items() if n == name and _has_edits(row)}
    unknown, worksheet, rows = _unknown_owners(course, works), course.worksheet(name), []
    for person in course.students:
        used = [own for own in person.names if own in works or own in edited]
        is_expected = not person.is_stand_in or person.name in worksheet
        for student in used or [person.name] * is_expected:
            row = dict.fromkeys(COLUMNS, "") | edited.get(student, {}) | maxima(name)
            row |= {"student": student, "assignment": name, "total": ""}
            if student in works:
                row |= works[student].row()
            elif not _is_marked(row):  # typed marks are kept, though we have no notebook
                row |= dict.fromkeys(MARKS, "") | _without_notebook(course, person, name, unknown)
            if row["automatic"] and row["manual"]:
                earned = float(row["automatic"]) + float(row["manual"])
                row["total"] = f"{max(earned - float(row['penalty'] or 0), 0):g}"
            rows.append(row)
    return rows


def _remember(course: Course, rows: list[Row]) -> None:
    """Save what `read_sheet` needs to tell an edit, and what the gradebook has no place for."""
    course.exported, course.sheet_only = defaultdict(dict), []
    for row in rows:
        has_notebook = course.has_graded(row["student"], row["assignment"])
        ours = {column: row[column] if has_notebook else "" for column in WATCHED}
        ours |= {"total": row["total"], "note": row["note"]}
        course.exported[row["student"]][row["assignment"]] = ours
        if row["penalty"] or (not has_notebook and _is_marked(row)):
            course.sheet_only.append(row)
    course.save()


def write_results(course: Course) -> list[Row]:
    """Write ``grades.csv`` and the feedback, and return the rows."""
    sheet, rows = read_sheet(course), []
    listed = {own for student in course.students for own in student.names}
    course.students += [Student(s) for s in dict.fromkeys(s for s, _ in sheet) if s not in listed]
    order = {own: index for index, person in enumerate(course.students) for own in person.names}
    course.assignments = sorted({*course.assignments, *(name for _, name in sheet)})
    with course.gradebook() as book:
        for typed in sheet.values():
            enter(course, book, typed)
        for name in course.assignments:
            works = {own: work for own in order if (work := course.work(book, own, name))}
            _share(course, sheet, name, works)
            book.db.commit()
            rows += (new := _rows(course, sheet, name, works))
            write_feedback(course, name, new, works)
    rows.sort(key=lambda row: order[row["student"]])
    reported, strays = " ".join(row["note"] for row in rows), []
    for copy_name, entry in course.unplaced.items():
        if entry.note not in reported:
            row = dict.fromkeys(COLUMNS, "") | (
                maxima(entry.assignment) if entry.assignment else {}
            )
            row["note"] = f"not graded: {entry.note}; see unplaced/{copy_name}"
            strays.append(row | {"student": NO_STUDENT, "assignment": entry.assignment})
    titles = list(dict.fromkeys([*COLUMNS, *(title for row in sheet.values() for title in row)]))
    lines = ([row.get(title, "") for title in titles] for row in rows + strays)
    sheets.write(course.out / "grades.csv", [titles, *lines])
    _remember(course, rows)
    return rows + strays


def totals(course: Course, rows: list[Row]) -> dict[str, Row]:
    """Those for the gradebook, by assignment and student. An absence is the lecturer's to score."""
    graded = (row for row in rows if row["total"] and (row["note"] != ABSENT or row["manual"]))
    filed = {(row["student"], row["assignment"]): row["total"] for row in graded}
    cells: dict[str, Row] = {name: {} for name in course.assignments}
    for name, student in ((n, s) for n in cells for s in course.students):
        found = {filed[own, name] for own in student.names if (own, name) in filed}
        if student.is_group and course.members(student.name, name):
            continue  # its members have since been credited
        if len(found) > 1:
            print(
                f"{student.name}, {name}: not for upload, as the totals of {student.names} differ."
            )
        elif found:
            cells[name][student.name] = found.pop()
    return cells
