"""Notebooks, keys, marks and scripts from earlier releases.

`released/` holds b271e78's handout for `STUDENT`, and `marks.tar.xz`: the folder that 9dac406 made
of two Moodle assignments by two namesakes, with marks typed in, beside its handout for one of them.
"""

import shutil
import tarfile
from pathlib import Path

import nbformat
import numpy as np
import pytest
from made_up_class import SOURCES, results, save, solved, succeed, table

from assignments import grading, mystery, submitted
from assignments.runner import Answers

HANDOUT = Path(__file__).with_name("released")
KEY, STUDENT, CAPSTONE = f"{7:064}".encode(), "Ada Lovelace", "6_capstone"
OLD_MARKS = """\
student,assignment,automatic,automatic_max,manual,manual_max,note,extension,extension_max
Ada Lovelace,6_capstone,3,12,7,8,,0,10
Alan Turing,1_modem,12,12,5,8,,10,10
"""


def old_capstone():
    return solved(CAPSTONE, handed_out=HANDOUT / f"{CAPSTONE}.ipynb")


def test_an_old_notebook_key_and_sheet_of_marks_still_count(tmp_path):
    (tmp_path / "course.key").write_bytes(KEY)
    shutil.copytree(HANDOUT, tmp_path / "handouts" / STUDENT)
    notebook = old_capstone()
    for cell in notebook.cells:
        cell.metadata = {}
    save(notebook, tmp_path / "in" / STUDENT / "6_capstone (1).ipynb")
    (tmp_path / "grades").mkdir()
    (tmp_path / "grades/grades.csv").write_text(OLD_MARKS, "utf-8-sig")
    succeed(tmp_path, "grade", "in")
    succeed(tmp_path, "export")
    rows = results(tmp_path / "grades")
    assert list(rows[STUDENT, CAPSTONE])[:9] == OLD_MARKS.splitlines()[0].split(",")
    assert [rows[STUDENT, CAPSTONE][c] for c in ("total", "extension", "note")] == ["19", "10", ""]
    assert rows["Alan Turing", "1_modem"]["total"] == "17"
    truth = mystery.scene(KEY, STUDENT)[2].round(2).tolist()
    assert str(truth) in (tmp_path / f"grades/feedback/{STUDENT}/{CAPSTONE}.md").read_text()


def test_a_folder_of_marks_and_a_handout_from_9dac406_open_whole(tmp_path):
    with tarfile.open(HANDOUT / "marks.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    before = {k: row for k, row in results(tmp_path / "grades").items() if row["manual"]}
    texts = {path: path.read_bytes() for path in tmp_path.glob("grades/feedback/*/*.md")}
    succeed(tmp_path, "export")
    assert len(before) == 4 and results(tmp_path / "grades") == before
    assert all(path.read_bytes() == text for path, text in texts.items())
    upload = table(tmp_path / "grades/gradebook.csv")
    assert [(row["Email address"], row["1_modem"], row["2_channel"]) for row in upload] == [
        *(("a@x.example", "17", "19"), ("b@x.example", "14", "18.5"))
    ]

    handout = tmp_path / f"handouts/Wei Li (Participant 63)/{CAPSTONE}.ipynb"
    notebook = solved(CAPSTONE, lambda _: "", handed_out=handout)
    save(notebook, tmp_path / "in/Wei Li_63_assignsubmission_file/a.ipynb")
    succeed(tmp_path, "grade", "in")
    assert before.items() < results(tmp_path / "grades").items()
    feedback = (tmp_path / f"grades/feedback/Wei Li (Participant 33)/{CAPSTONE}.md").read_text()
    assert str(mystery.scene(KEY, "Wei Li (Participant 63)")[2].round(2).tolist()) in feedback


@pytest.mark.parametrize("evidence", ["echo", "printed"])
def test_an_old_notebook_is_matched_to_its_key_and_name(evidence):
    notebook, echo = old_capstone(), (HANDOUT / "mystery.npz").read_bytes()
    if evidence == "printed":
        text = str(mystery.scene(KEY, STUDENT)[2] + [0.01, -20, 0.1])
        notebook.cells[-3].outputs, echo = [nbformat.v4.new_output("stream", text=text)], None
    notebook = submitted.read(nbformat.writes(notebook).encode())
    assert mystery.identify(KEY, STUDENT, notebook, echo) == (STUDENT, "")
    assert mystery.identify(KEY[::-1], STUDENT, notebook, echo)[0] is None
    assert mystery.identify(KEY, "A. Lovelace", notebook, echo)[0] is None


def test_handouts_that_were_written_again_confirm_no_old_notebook(tmp_path):
    (tmp_path / "roster").write_text(STUDENT)
    mystery.hand_out(tmp_path / "roster", tmp_path / "handouts", tmp_path / "new.key")
    assert mystery.handed_out(tmp_path / "handouts", STUDENT, old_capstone()) == (STUDENT, None)
    new = nbformat.read(tmp_path / "handouts" / STUDENT / f"{CAPSTONE}.ipynb", 4)
    assert mystery.handed_out(tmp_path / "handouts", "lovelaceada", new)[1]


def test_a_lecturers_own_script_can_grade(tmp_path):
    path = tmp_path / "in/solved/1_modem.ipynb"
    save(solved("1_modem"), path)
    grading.grade(tmp_path / "in", tmp_path / "out [1]", Path(), 30)
    assert results(tmp_path / "out [1]")["solved", "1_modem"]["automatic"] == "12"
    row, feedback = grading.grade_notebook(path, b"", 30)
    assert row[:9] == ["solved", "1_modem", 12, 12, "", 8, "", 10, 10]
    assert "## test_transmit: 4/4" in feedback
    absent = path.with_name("2_channel.ipynb")
    assert grading.grade_notebook(absent, b"", 30)[0][2:7] == [0, 12, "", 8, "not submitted"]

    answers, note = grading.read_answers(path)
    assert not note and not grading.altered_cells(path, SOURCES["1_modem"], [])
    assert "no cell for receive" in grading.altered_cells(path, SOURCES["1_modem"], ["receive"])
    with Answers([answers["transmit"]], 30) as student:
        assert np.array_equal(student.call("transmit", np.array([[1, 2]]), 1), [2, 1, 2])
