"""The way from Canvas and Moodle, and back into their gradebooks."""

import functools
import io
import zipfile

import nbformat
import nbgrader.api
import pytest
from made_up_class import refusal, results, save, solved, succeed, table, type_in
from made_up_sites import Canvas, Moodle

from assignments import autograde
from assignments.notebooks import role

MODEM, CHANNEL, MUSIC, CAPSTONE = "1_modem", "2_channel", "3_root_music", "6_capstone"
TITLE = "Assignment 3: Root-MUSIC (9003)"
CANVAS = f"""\
Student,ID,SIS User ID,SIS Login ID,Section,Set one (9001),{TITLE},Root-MUSIC quiz (9),Final Score
,,,,,,Manual Posting,,
    Points Possible,,,,,10.00,100.00,5.00,(read only)
"Lovelace, Ada",107,s1,al,Radar,7.00,,4,
"Turing, Alan",108,s2,at,Radar,,EX,,
"Li, Wei",109,s3,wl,Radar,,55.00,,
"Li, Wei",110,s4,wl2,Radar,,60.00,,
"""
GROUPS = """name,canvas_user_id,user_id,login_id,sections,group_name
Ada Lovelace,107,s1,al,Radar,Project Group 1
Wei Li,110,s4,wl2,Radar,Project Group 1
"""
WEI = ["Wei Li,a@x.example", "Wei Li,b@x.example"]
ALEMBIC_VERSION = functools.cache(nbgrader.api.get_alembic_version)


class InThisProcess(autograde.Answers):
    def run(self, cell):
        if role(cell) in ("given", "function"):
            exec(cell.source, vars(self).setdefault("names", {}))

    def call(self, name, *args):
        return self.names[name](*args)


@pytest.fixture
def term(tmp_path, monkeypatch):
    """With no kernels or other processes, which the other modules test."""
    monkeypatch.setattr(autograde, "Answers", InThisProcess)
    monkeypatch.setattr(nbgrader.api, "get_alembic_version", ALEMBIC_VERSION)
    (tmp_path / "canvas.csv").write_text(CANVAS)
    return tmp_path


def worksheet(term, first, people, titles="Full name,Email address"):
    lines = [f"Identifier,{titles},Grade,Maximum Grade,Last modified (grade),Feedback comments"]
    lines += [f"Participant {n},{p},,50.00,-,Seen." for n, p in enumerate(people, first)]
    (term / f"{first}.csv").write_text("\n".join(lines))
    return f"{first}.csv"


def grade(term, files, *rosters):
    """Each file is an assignment's name, or a notebook."""
    download = f"in{len(list(term.glob('in*')))}"
    for path, work in files.items():
        path += "_assignsubmission_file/a.ipynb" * (not path.endswith(".ipynb"))
        save(solved(work) if isinstance(work, str) else work, term / download / path)
    return succeed(term, "grade", download, *(f"--roster={roster}" for roster in rosters))


def mark(term, manual, *options):
    type_in(term, {key: {"manual": value} for key, value in manual.items()})
    return succeed(term, "export", *options)


def cells(term, path, *titles):
    return [tuple(row[title] for title in titles) for row in table(term / "grades" / path)]


def unzipped(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def test_moodles_namesakes_keep_one_row_each_through_the_term(term):
    grade(term, {"Wei Li_32": MODEM, "Wei Li_33": MODEM}, worksheet(term, 32, WEI))
    grade(term, {"Wei Li_62": CHANNEL}, worksheet(term, 62, WEI[::-1]))
    a, b = "Wei Li (a@x.example)", "Wei Li (b@x.example)"
    mark(term, {(a, MODEM): "8", (b, MODEM): "4", (b, CHANNEL): "6"})
    assert len(results(term / "grades")) == 4
    assert cells(term, "gradebook.csv", "Email address", MODEM, CHANNEL) == [
        *(("b@x.example", "40", "45"), ("a@x.example", "50", ""))
    ]
    (row,) = table(term / f"grades/upload/{CHANNEL}.csv")
    assert row == {
        **{"Identifier": "Participant 62", "Full name": "Wei Li", "Email address": "b@x.example"},
        **{"Grade": "45", "Maximum Grade": "50.00", "Last modified (grade)": "-"},
    }
    assert cells(term, f"upload/{MODEM}.csv", "Identifier", "Grade") == [
        *(("Participant 33", "40"), ("Participant 32", "50"))
    ]
    pages = unzipped(term / f"grades/upload/{MODEM}.zip")
    assert b"Total: 16/20" in pages["Wei Li_33_assignsubmission_file_/1_modem_feedback.html"]

    def times():
        return {
            p: p.stat().st_mtime_ns for p in term.glob("grades/[fu]*/**/*.[hmz]*") if p.is_file()
        }

    before = times()
    mark(term, {(b, CHANNEL): "7"})
    changed = sorted(path.name for path, _ in times().items() - before.items())
    assert changed == [f"{CHANNEL}.{suffix}" for suffix in ("html", "md", "zip")]


def test_a_canvas_upload_has_the_lecturers_column_and_scale_and_erases_nothing(term):
    files = {"lovelaceada_107_501_8_link.ipynb": MUSIC, "turingalan_108_502_a.ipynb": MUSIC}
    grade(term, files | {"liwei_110_503_a.ipynb": MUSIC}, "canvas.csv")
    students = "Lovelace, Ada", "Turing, Alan", "Li, Wei (110)"
    printed = mark(term, {(student, MUSIC): "6.5" for student in students})
    assert "excused" in printed and "changes the roster's 60.00 to 92.5" in printed
    for path in ("gradebook.csv", f"upload/{MUSIC}.csv"):
        assert cells(term, path, "ID", TITLE) == [("", "100"), ("107", "92.5"), ("110", "92.5")]
    returned = unzipped(term / f"grades/upload/{MUSIC}.zip")["lovelaceada_107_501_returned.ipynb"]
    notebook = nbformat.reads(returned.decode(), 4)
    assert "Total: 18.5/20" in notebook.cells[0].source and b"HIDDEN" not in returned

    assert f"--column {MODEM}=" in grade(term, {"turingalan_108_600_a.ipynb": MODEM})
    assert "Set one (9001)" in refusal(term, "export", f"--column={MODEM}=Set two")
    mark(term, {("Turing, Alan", MODEM): "8"}, f"--column={MODEM}=9001")
    succeed(term, "export")
    assert cells(term, f"upload/{MODEM}.csv", "ID", "Set one (9001)") == [("", "10"), ("108", "10")]
    assert cells(term, "gradebook.csv", "Set one (9001)", TITLE) == [
        *(("10", "100"), ("7.00", "92.5"), ("10", "EX"), ("", "92.5"))
    ]


def test_a_canvas_group_is_credited_once_the_roster_has_groups(term):
    files = {"projectgroup1_107_5007_work.ipynb": MUSIC}
    assert "no other member is credited" in grade(term, files, "canvas.csv")
    partner = results(term / "grades")["Li, Wei (110)", MUSIC]
    assert partner["total"] == "" and "projectgroup1" in partner["note"]
    mark(term, {("Lovelace, Ada", MUSIC): "7"})

    (term / "groups.csv").write_text(GROUPS)
    assert "to grade: 1," in grade(term, files, "groups.csv")
    assert cells(term, f"upload/{MUSIC}.csv", "ID", TITLE)[1:] == [("107", "95"), ("110", "95")]
    assert results(term / "grades")["Turing, Alan", MUSIC]["note"] == "not submitted"
    assert len(unzipped(term / f"grades/upload/{MUSIC}.zip")) == 1
    printed = mark(term, {("Li, Wei (110)", MUSIC): "3"})
    assert "different marks" in printed and not (term / f"grades/upload/{MUSIC}.zip").exists()
    assert cells(term, f"upload/{MUSIC}.csv", TITLE)[1:] == [("95",), ("75",)]


def test_a_moodle_groups_number_is_no_participants(term):
    names = ["Ada", "Alan", "Grace"]
    assert "no other member" in grade(term, {"Group A_7": MODEM}, worksheet(term, 7, names, "Name"))
    assert [row["automatic"] for row in results(term / "grades").values()] == ["", "", "", "12"]
    mark(term, {("Group A", MODEM): "8"})
    people = ["Ada,Group B", "Alan,Group A", "Grace,Group A"]
    printed = grade(term, {"Group A_7": MODEM}, worksheet(term, 7, people, "Full name,Group"))
    assert "by hand" not in printed and len(unzipped(term / f"grades/upload/{MODEM}.zip")) == 1
    assert cells(term, f"upload/{MODEM}.csv", "Full name", "Grade") == [
        *(("Alan", "50"), ("Grace", "50"))
    ]


def test_anonymous_work_is_placed_by_the_worksheet_and_later_by_name(term):
    people = ["Ada,a@x.example", "Alan,b@x.example"]
    grade(term, {"Ada_1": MODEM}, worksheet(term, 1, people))
    grade(term, {"Participant_31": CHANNEL}, worksheet(term, 31, ["Submitted", ""], "Status"))
    mark(term, {("Participant 31", CHANNEL): "8", ("Ada", MODEM): "4"})
    assert cells(term, f"upload/{CHANNEL}.csv", "Identifier", "Grade") == [("Participant 31", "50")]
    rows = results(term / "grades")
    assert rows["Ada", CHANNEL]["total"] == "" and ("Participant 31", MODEM) not in rows

    succeed(term, "export", "--roster", worksheet(term, 31, people))
    assert cells(term, "gradebook.csv", "Full name", MODEM, CHANNEL) == [("Ada", "40", "50")]
    grade(term, {"Participant_32": CHANNEL})
    assert [row["automatic"] for row in results(term / "grades").values()] == [
        "12",
        "12",
        "0",
        "12",
    ]


def test_a_namesakes_capstone_is_noted_and_handouts_go_out_in_bulk(term):
    succeed(term, "handout", worksheet(term, 32, WEI))
    handouts = unzipped(term / "handouts/upload.zip")
    assert len(handouts) == 4 and "Wei Li_33_assignsubmission_file_/mystery.npz" in handouts
    first = io.StringIO(handouts[f"Wei Li_32_assignsubmission_file_/{CAPSTONE}.ipynb"].decode())
    notebook = solved(CAPSTONE, lambda _: "", handed_out=first)
    grade(term, {"Wei Li_62": notebook, "Wei Li_63": notebook}, worksheet(term, 62, WEI))
    for row, is_theirs in zip(results(term / "grades").values(), (True, False), strict=True):
        feedback = (term / f"grades/feedback/{row['student']}/{CAPSTONE}.md").read_text()
        assert ("true targets" in feedback) == is_theirs != ("name mismatch" in row["note"])


def test_canvas_handouts_reply_to_earlier_work(term, monkeypatch):
    save(solved(MODEM), term / "week/liwei_110_503_a.ipynb")
    with zipfile.ZipFile(term / "week/turingalan_108_502_work.zip", "w") as own:
        own.writestr("a.ipynb", nbformat.writes(solved(MODEM)))
    printed = succeed(term, "handout", "canvas.csv", "--download", "week")
    assert "by hand: ['Lovelace, Ada', 'Li, Wei (109)']" in printed
    sent = unzipped(term / "handouts/upload.zip")
    assert len(unzipped(io.BytesIO(sent["turingalan_108_502_returned.zip"]))) == 2
    monkeypatch.chdir(term)
    exec(nbformat.reads(sent["liwei_110_503_returned.ipynb"].decode(), 4).cells[1].source, {})
    echo = term / "handouts/Li, Wei (110)/mystery.npz"
    assert (term / "mystery.npz").read_bytes() == echo.read_bytes()


def test_a_personal_handout_is_no_reply_to_a_group(term):
    save(solved(MODEM), term / "week/projectgroup1_107_5007_work.ipynb")
    assert "No zip" in succeed(term, "handout", "canvas.csv", "--download", "week")


def test_the_lecturer_is_told_which_marks_the_whole_table_could_undo(term):
    files = {"lovelaceada_107_501_a.ipynb": MUSIC, "liwei_110_503_a.ipynb": MODEM}
    grade(term, files, "canvas.csv")
    assert "undo" not in mark(term, {("Lovelace, Ada", MUSIC): "8"})
    last = mark(term, {("Li, Wei (110)", MODEM): "8"}).splitlines()[-2]
    assert "undo" in last and f"Lovelace, Ada, {MODEM}" in last and f"(110), {MUSIC}" in last


def test_two_assignments_cannot_go_to_one_column(term):
    grade(term, {"lovelaceada_107_501_a.ipynb": MUSIC}, "canvas.csv")
    succeed(term, "export", f"--column={MODEM}=9001")
    assert MODEM in refusal(term, "export", f"--column={MUSIC}=9001")
    succeed(term, "export", f"--column={MUSIC}=9001", f"--column={MODEM}=9003")


def test_what_only_the_sheet_holds_outlives_its_row_or_column(term):
    grade(term, {"Ada_1": MODEM}, worksheet(term, 1, ["Ada", "Alan"], "Full name"))
    ada, alan = {"manual": "8", "penalty": "2", "seen": "yes"}, {"automatic": "9", "manual": "5"}
    type_in(term, {("Ada", MODEM): ada, ("Alan", MODEM): alan})
    succeed(term, "export")
    before, path = results(term / "grades"), term / "grades/grades.csv"
    lines = path.read_text("utf-8").splitlines()
    for text in (lines[0], "\n".join(",".join(line.split(",")[:9]) for line in lines)):
        path.write_text(text, "utf-8")
        succeed(term, "export")
        assert cells(term, "grades.csv", "penalty", "total") == [("2", "18"), ("", "14")]
        assert text != lines[0] or results(term / "grades") == before
    assert "the typed automatic mark, 9" in grade(term, {"Alan_2": MODEM})


def test_a_regrade_does_not_credit_a_later_assignments_groups(term):
    titles, work = "Full name,Group", {"Group A_7": MODEM}
    first = worksheet(term, 1, ["Ada,Group A", "Alan,Group A", "Grace,Group B"], titles)
    grade(term, work, first)
    type_in(term, {("Ada", MODEM): {"manual": "8", "penalty": "2"}})
    assert "different penalties" in succeed(term, "export")
    second = worksheet(term, 11, ["Ada,Group A", "Alan,Group B", "Grace,Group A"], titles)
    grade(term, {"Group A_7": CHANNEL}, second)
    succeed(term, "grade", "in0")
    assert results(term / "grades")["Grace", MODEM]["note"] == "not submitted"
    grade(term, {"Group B_8": MODEM})  # late
    rows = results(term / "grades")
    assert [rows[s, MODEM]["note"] for s in ("Alan", "Grace")] == [
        *("group work of Group A", "group work of Group B")
    ]

    corrected = worksheet(term, 1, ["Ada,Group A", "Alan,Group B", "Grace,Group A"], titles)
    assert "['Alan'] have left Group A" in grade(term, work, corrected)


def test_a_canvas_column_of_unknown_scale_is_not_filled_in_silence(term):
    (term / "bare.csv").write_text(f"Student,ID,SIS Login ID,{MODEM} (901)\nAda,107,al,55\n")
    assert "For another scale" in grade(term, {"ada_107_501_a.ipynb": MODEM}, "bare.csv")


def upload_each(term, site):
    for path in sorted(term.glob("grades/upload/*.csv")):
        site.upload(path)


@pytest.mark.parametrize(("site", "third"), [(Canvas, "Section"), (Moodle, "Email address")])
def test_the_models_erase_a_mark_for_an_empty_cell(tmp_path, site, third):
    site = site({"1": "Ada"}, {MODEM: 20})
    site.marks["1", MODEM] = 7
    (tmp_path / "a.csv").write_text(f"Student,ID,{third},{MODEM}\nAda,1,1@x,\n")
    site.import_gradebook(tmp_path / "a.csv")
    assert not site.marks


@pytest.mark.parametrize("site", [Canvas, Moodle])
def test_no_upload_of_a_term_undoes_a_mark_entered_since_the_roster(term, site):
    site = site({"1": "Wei Li", "2": "Wei Li", "3": "Ada King"}, {MODEM: 10, CHANNEL: 100})

    def week(name, senders, manual, *rosters):
        grade(term, {site.path(sender, name): name for sender in senders}, *rosters)
        rows = results(term / "grades")
        mark(term, {k: manual for k, row in rows.items() if row["automatic"] and not row["total"]})
        upload_each(term, site)

    week(MODEM, "13", "8", site.roster(term, MODEM))
    roster = site.roster(term, CHANNEL)
    site.marks |= {("2", MODEM): 4, ("3", CHANNEL): 55}  # for oral exams
    week(CHANNEL, "2", "6", roster)
    week(CHANNEL, "1", "2")  # late
    whole_term = {
        **{("1", MODEM): 10, ("2", MODEM): 4, ("3", MODEM): 10},
        **{("1", CHANNEL): 70, ("2", CHANNEL): 90, ("3", CHANNEL): 55},
    }
    assert site.marks == whole_term

    # With fresh rosters the whole table changes nothing either.
    for name in (MODEM, CHANNEL):
        succeed(term, "export", "--roster", site.roster(term, name))
    site.import_gradebook(term / "grades/gradebook.csv")
    assert site.marks == whole_term


def test_a_student_with_no_email_does_not_give_their_mark_to_the_row_above(term):
    site = Moodle({"1": "Ada", "2": "Alan"}, {MODEM: 20})
    (term / "list.csv").write_text("Name,Email address\nAda,1@x\nAlan,\n")
    grade(term, {"Ada/a.ipynb": MODEM, "Alan/a.ipynb": MODEM}, "list.csv")
    assert "enter 13 by hand" in mark(term, {("Ada", MODEM): "8", ("Alan", MODEM): "1"})
    upload_each(term, site)
    site.import_gradebook(term / "grades/gradebook.csv")
    assert site.marks == {("1", MODEM): 20}
