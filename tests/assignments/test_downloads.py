"""Placing the files of a bulk download."""

import io
import zipfile

import nbformat
import pytest
from made_up_class import solved
from nbformat.v4 import new_code_cell, new_notebook

from assignments.notebooks import student_version
from assignments.placing import place
from assignments.roster import Student

MODEM, CHANNEL = (nbformat.writes(solved(name)) for name in ("1_modem", "2_channel"))
SECOND_TRY = MODEM.replace("[1, 4, 9]", "[2]")
BLANK = nbformat.writes(student_version("1_modem"))
SCRAP = nbformat.writes(new_notebook(cells=[new_code_cell("def transmit(x, p): pass")]))
ADA = "Ada Lovelace_31_assignsubmission_file"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.fixture(params=["folder", "zip", "zipped folder"])
def placed(request, tmp_path):
    def place_files(files, roster=("Ada Lovelace", "Alan Turing")):
        download = tmp_path / ("week" if request.param == "folder" else "week.zip")
        if request.param == "folder":
            zipfile.ZipFile(io.BytesIO(zipped(files))).extractall(download)
        else:
            top = "week/" * (request.param == "zipped folder")
            download.write_bytes(zipped({top + name: data for name, data in files.items()}))
        found, unplaced = place(download, [Student(name) for name in roster], bool(roster))
        problems = {file.parts[-1]: file.problem for file in unplaced}
        return {(s.name, f.assignment): f for f in found for s in f.students}, problems

    return place_files


@pytest.mark.parametrize(
    "path",
    [
        "Ada Lovelace/1_modem.ipynb",
        "lovelace, ada/week 1/1_modem (1).ipynb",
        "Ada Lovelace/2_channel.ipynb",
        "lovelaceada_12_3456_final version.ipynb",
        "lovelaceada_LATE_12_3456_1_modem-1.ipynb.txt",
        f"{ADA}_/1_modem.ipynb",
        f"{ADA}/homework.ipynb",
        f"{ADA}_1_modem.ipynb",
        f"Group A/{ADA}/1_modem.ipynb",
        "1_modem - Ada Lovelace.ipynb",
        "Ada Lovelace/modem_12_19_final.ipynb",
        "Ada Lovelace/hw_1_2026_ada.ipynb",
    ],
)
def test_a_notebook_is_placed_by_its_owner_and_its_content(placed, path):
    litter = {"__MACOSX/._a.ipynb": "", "Alan Turing/.ipynb_checkpoints/1_modem.ipynb": MODEM}
    litter |= {"studenttest_99_3000_1_modem.ipynb": MODEM}
    found, problems = placed({path: MODEM, "index.html": ""} | litter)
    assert list(found) == [("Ada Lovelace", "1_modem")] and not problems
    assert found["Ada Lovelace", "1_modem"].notes == ["late"] * ("LATE" in path)


@pytest.mark.parametrize(
    "files",
    [
        {"lovelaceada_12_990_z.ipynb": MODEM, "lovelaceada_12_1001_a.ipynb": SECOND_TRY},
        {f"{ADA}/1_modem (2).ipynb": SECOND_TRY, f"{ADA}/1_modem.ipynb": MODEM},
        {f"{ADA}/1_modem.ipynb": SECOND_TRY, f"{ADA}/1_modem (1).ipynb": BLANK},
        {f"{ADA}/1_modem.ipynb": SECOND_TRY, f"{ADA}/old.ipynb": MODEM},
        {"lovelaceada_12_990_a.ipynb": SECOND_TRY, "lovelaceada_12_991_Untitled.ipynb": SCRAP},
        {"lovelaceada_12_990_a.ipynb": SECOND_TRY, "lovelaceada_12_991_a-checkpoint.ipynb": MODEM},
    ],
)
def test_of_repeated_files_the_last_with_work_in_it_counts(placed, files):
    (submission,) = placed(files)[0].values()
    assert submission.data.decode() == SECOND_TRY
    assert all(name in submission.notes[0] for name in files)


def test_a_students_zip_is_opened_and_its_other_files_are_kept(placed):
    own = zipped({"work/a.ipynb": MODEM, "work/b.ipynb": CHANNEL, "../mine.py": "one = 1"})
    found, problems = placed({"turingalan_13_3457_work.zip": own})
    assert list(found) == [("Alan Turing", "1_modem"), ("Alan Turing", "2_channel")]
    assert found["Alan Turing", "1_modem"].beside == {"mine.py": b"one = 1"} and not problems


def test_whatever_cannot_be_placed_has_its_reason(placed):
    found, problems = placed(
        {
            "nameless.ipynb": MODEM,
            "Grace Hopper/stranger.ipynb": MODEM,
            "Ada Lovelace/cut.ipynb": MODEM[:500],
            "Ada Lovelace/notes.ipynb": nbformat.writes(new_notebook()),
            "Ada Lovelace/broken.zip": "PK",
            "Alan Turing.pdf": "%PDF",
        }
    )
    assert not found
    assert {name: problem.partition(" (")[0] for name, problem in problems.items()} == {
        "nameless.ipynb": "no student's name on it",
        "stranger.ipynb": "'Grace Hopper' is not in the roster",
        "cut.ipynb": "unreadable notebook",
        "notes.ipynb": "no one assignment's answers",
        "broken.zip": "unreadable zip",
        "Alan Turing.pdf": "not a notebook, and none came with it",
    }


def test_namesakes_are_never_merged(placed):
    files = {"liwei_1_100_a.ipynb": MODEM, "liwei_2_101_a.ipynb": SECOND_TRY}
    files |= {f"Jo Kim_{n}_assignsubmission_file_/a.ipynb": MODEM for n in (3, 4)}
    names = {student for student, _ in placed(files, roster=())[0]}
    assert names == {"liwei", "liwei (2)", "Jo Kim (3)", "Jo Kim (4)"}
    found, problems = placed(files, roster=("Wei Li", "Jo Kim"))
    assert not found and all("two people" in problem for problem in problems.values())


def test_helper_files_lie_where_the_notebook_looks_for_them(placed):
    files = {"lovelaceada_12_990_a.ipynb": MODEM, "lovelaceada_12_991_helpers-1.py": ""}
    files |= {"Alan Turing/w/a.ipynb": MODEM, "Alan Turing/w/lib/util.py": ""}
    found, _ = placed(files)
    assert set(found["Ada Lovelace", "1_modem"].beside) == {"helpers.py", "helpers-1.py"}
    assert set(found["Alan Turing", "1_modem"].beside) == {"lib/util.py"}


def test_blank_notebooks_for_other_weeks_are_ignored(placed):
    found, _ = placed({f"{ADA}/1_modem.ipynb": BLANK, f"{ADA}/2_channel.ipynb": CHANNEL})
    assert list(found) == [("Ada Lovelace", "2_channel")]


def test_a_zip_of_a_folder_of_students_needs_no_roster(tmp_path):
    (tmp_path / "a.zip").write_bytes(zipped({f"week/{name}/a.ipynb": MODEM for name in "xy"}))
    assert [f.students[0].name for f in place(tmp_path / "a.zip", [], False)[0]] == ["x", "y"]


def test_the_rosters_numbers_and_logins_are_heeded(tmp_path):
    wei = Student("Li, Wei", {"Student": "Li, Wei", "ID": "103", "SIS Login ID": "wli"})
    (tmp_path / "liwei_777_5002_1_modem.ipynb").write_text(MODEM, "utf-8")
    (tmp_path / "2_channel_wli.ipynb").write_text(CHANNEL, "utf-8")
    (found,), (stranger,) = place(tmp_path, [wei], True)
    assert (found.students, found.assignment) == ([wei], "2_channel")
    assert stranger.problem == "'liwei' is not in the roster as 777"


def test_the_results_are_no_students_work_and_an_empty_folder_is_an_absent_student(tmp_path):
    for name in ("ada", "grades", "absent"):
        (tmp_path / name).mkdir()
    for name in ("ada", "grades"):
        (tmp_path / name / "1_modem.ipynb").write_text(MODEM, "utf-8")
    found, unplaced = place(tmp_path, students := [], False, [tmp_path / "grades"])
    assert (len(found), unplaced) == (1, []) and students == [Student("ada"), Student("absent")]
