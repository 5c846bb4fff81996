"""A term with a small class: from the download, through marking and late work, to the gradebook."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
import urllib.request

import numpy as np
import pytest
from made_up_class import ENVIRONMENT, refusal, results, run, save, solved, succeed, table, type_in

from assignments.notebooks import student_version

ROSTER = """Student;ID;SIS User ID;SIS Login ID;Section;1_modem (901);Quiz (7)
    Points Possible;;;;;20;5
Lovelace, Ada;11;s1;al;Radar;;4
Müller, José;12;s2;jm;Radar;;3
Turing, Alan;13;s3;at;Radar;;5
=1+1;14;s4;ff;Radar;;
"""
ADA, JOSE, ALAN = (
    ("Lovelace, Ada", "1_modem"),
    ("Müller, José", "1_modem"),
    ("Turing, Alan", "1_modem"),
)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("term")
    (folder / "roster.csv").write_text(ROSTER, "cp1252")
    save(solved("1_modem"), folder / "in/lovelaceada_11_500_1_modem (1).ipynb")
    wrong = solved("1_modem", lambda s: s.replace("299792458 / 2", "299792458"))
    save(wrong, folder / "in/mullerjose_12_501_radar.ipynb")
    shutil.make_archive(folder / "submissions", "zip", folder / "in")
    command = [sys.executable, "-m", "assignments", "grade", "submissions.zip"]
    not_activated = ENVIRONMENT | {"PATH": os.defpath}
    subprocess.run([*command, "--roster", "roster.csv"], cwd=folder, env=not_activated, check=True)
    return folder


@pytest.fixture
def term(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "moved")


def test_no_total_is_given_before_the_written_work_is_marked(term):
    rows = results(term / "grades")
    assert [(row["automatic"], row["total"]) for row in rows.values()] == [
        *(("12", ""), ("8", ""), ("0", "0"), ("0", "0"))
    ]
    assert not table(term / "grades/gradebook.csv")[1:] and not list(term.glob("grades/up*/*.csv"))
    assert rows[ALAN]["note"] == "not submitted" and ("'=1+1", "1_modem") in rows


def test_typed_marks_reach_the_feedback_and_survive_late_work_and_regrading(term):
    ada = {"manual": "6,5", "comment": "Label the axes.", "seen": "yes"}
    type_in(term, {ADA: ada, JOSE: {"manual": "5", "penalty": "1"}})
    succeed(term, "export")
    for suffix in ("md", "html"):
        feedback = (term / f"grades/feedback/Lovelace, Ada/1_modem.{suffix}").read_text("utf-8")
        assert "Total: 18.5/20" in feedback and "Label the axes." in feedback

    save(solved("1_modem"), term / "late/turingalan_LATE_13_600_1_modem.ipynb")
    save(solved("1_modem"), term / "late/mullerjose_LATE_12_601_1_modem.ipynb")
    shutil.copy(term / "in/lovelaceada_11_500_1_modem (1).ipynb", term / "late")
    succeed(term, "grade", "late")
    save(student_version("1_modem"), term / "older/lovelaceada_11_700_blank.ipynb")
    shutil.copy(term / "in/mullerjose_12_501_radar.ipynb", term / "older")
    assert succeed(term, "grade", "older").count("Skipped") == 2
    rows = results(term / "grades")
    assert [rows[ADA][c] for c in ("total", "comment", "seen", "note")] == [
        *("18.5", "Label the axes.", "yes", "")
    ]
    assert rows[JOSE]["total"] == "16" and "already marked" in rows[JOSE]["note"]
    assert (rows[ALAN]["automatic"], rows[ALAN]["total"], rows[ALAN]["note"]) == ("12", "", "late")

    upload = table(term / "grades/gradebook.csv")
    assert list(upload[0]) == ROSTER.splitlines()[0].split(";")[:-1]
    assert [(row["Student"], row["ID"], row["1_modem (901)"]) for row in upload] == [
        ("Points Possible", "", "20"),
        ("Lovelace, Ada", "11", "18.5"),
        ("Müller, José", "12", "16"),
    ]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"manual": "9"}, "from 0 to 8"),
        ({"manual": "good"}, "from 0 to 8"),
        ({"automatic": "11"}, "automatic was 12"),
        ({"total": "18"}, "total is the grader's"),
        ({"note": "excused"}, "note is the grader's"),
        ({"student": "Ada"}, "no such row"),
    ],
)
def test_an_edit_that_would_be_lost_is_refused(term, cells, message):
    type_in(term, {ADA: cells})
    before = (term / "grades/grades.csv").read_bytes()
    assert message in refusal(term, "grade", "in")
    assert (term / "grades/grades.csv").read_bytes() == before


def test_a_notebook_that_is_not_placed_leaves_nobody_scored_as_absent(term):
    save(solved("1_modem"), nameless := term / "mail/homework.ipynb")
    succeed(term, "grade", "mail")
    rows = results(term / "grades")
    assert "homework.ipynb: no student's name" in rows["(not placed)", "1_modem"]["note"]
    assert rows[ALAN]["automatic"] == rows[ALAN]["total"] == ""

    nameless.rename(nameless.with_name("Alan Turing.ipynb"))
    (term / "mail/ff").mkdir()
    (term / "mail/ff/1_modem.ipynb").write_text("{")
    succeed(term, "grade", "mail")
    rows = results(term / "grades")
    assert len(rows) == 4 and rows[ALAN]["automatic"] == "12"
    unreadable = rows["'=1+1", "1_modem"]
    assert unreadable["total"] == "" and "unreadable notebook" in unreadable["note"]


def test_an_interrupted_run_leaves_nobody_scored_as_absent(term):
    interrupt = "import os; os.kill(os.getppid(), 2)\nwhile True: pass"
    save(solved("1_modem", lambda _: interrupt), term / "late/at/1_modem.ipynb")
    # A test run in the background would pass on that it ignores Ctrl-C.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    result = run(term, "-c", f"{listen}; import assignments.__main__", "grade", "late")
    assert result.returncode == 130 and "Traceback" not in result.stderr, result.stderr
    succeed(term, "export")
    row = results(term / "grades")[ALAN]
    assert row["total"] == "" and "interrupted" in row["note"]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_marking_in_the_formgrader(term):
    command = [sys.executable, "-m", "assignments", "mark", "--", "--no-browser", "--allow-root"]
    environment = ENVIRONMENT | {"JUPYTER_RUNTIME_DIR": str(term / "runtime")}
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen(
        [*command, "--ip=127.0.0.1", "--port=0"], cwd=term, env=environment
    ) as server:
        try:
            while not (files := [f for f in term.glob("runtime/*.json") if f.stat().st_size]):
                assert server.poll() is None
                time.sleep(0.2)
            info = json.loads(files[0].read_text())
            while not is_listening(info["port"]):  # the server writes that file first
                assert server.poll() is None
                time.sleep(0.2)

            def ask(path, **values):
                request = urllib.request.Request(
                    f"{info['url']}formgrader/{path}",
                    json.dumps(values).encode() if values else None,
                    {"Authorization": f"token {info['token']}"},
                    method="PUT" if values else "GET",
                )
                return direct.open(request, timeout=120).read().decode()

            notebooks = json.loads(ask("api/submitted_notebooks/1_modem/1_modem"))
            (id_,) = (n["id"] for n in notebooks if n["last_name"] == JOSE[0])
            assert "data:image/png" in ask(f"submissions/{id_}/")
            marks = {"experiment": 3, "written": 2, "test_bin_sizes": 1}
            for grade in json.loads(ask(f"api/grades?submission_id={id_}")):
                if grade["name"] in marks:
                    ask(f"api/grade/{grade['id']}", manual_score=marks[grade["name"]])
            for comment in json.loads(ask(f"api/comments?submission_id={id_}")):
                if comment["name"] == "experiment":
                    ask(f"api/comment/{comment['id']}", manual_comment="Too few trials.")
        finally:
            server.kill()
    untouched = (term / "grades/grades.csv").read_bytes()
    type_in(term, {JOSE: {"manual": "8"}})
    assert "Make them agree" in refusal(term, "export")
    (term / "grades/grades.csv").write_bytes(untouched)
    succeed(term, "grade", "submissions.zip")
    assert [results(term / "grades")[JOSE][c] for c in ("automatic", "total")] == ["9", "14"]
    feedback = (term / "grades/feedback/Müller, José/1_modem.md").read_text("utf-8")
    assert re.search("experiment: 3/4.*Too few trials.*written: 2/4", feedback, re.DOTALL)


def test_the_capstone_lists_true_targets_only_for_the_right_key_and_name(tmp_path):
    (tmp_path / "roster").write_text("Ada Lovelace\nAlan Turing\nGrace Hopper\n")
    succeed(tmp_path, "handout", "roster", "--out", "sent")
    succeed(tmp_path, "handout", "roster", "--out", "other", "--key", "other.key")
    assert "another key" in refusal(tmp_path, "handout", "roster", "--out", "sent", "--key", "typo")
    for handout, path in [
        ("sent/Ada Lovelace", "lovelaceada_11_500_6_capstone.ipynb"),
        ("other/Alan Turing", "Alan Turing/6_capstone.ipynb"),
        ("sent/Ada Lovelace", "Grace Hopper/6_capstone.ipynb"),
    ]:
        handed_out = tmp_path / handout / "6_capstone.ipynb"
        notebook = solved(
            "6_capstone", lambda _: "", "np.load('mystery.npz')['y'][0, 0, 0].real", handed_out
        )
        save(notebook, tmp_path / "in" / path)
    succeed(tmp_path, "grade", "in")
    rows = results(tmp_path / "grades")
    for student, doubt in [("lovelaceada", ""), ("Alan Turing", "key"), ("Grace Hopper", "name")]:
        feedback = (tmp_path / f"grades/feedback/{student}/6_capstone.md").read_text()
        assert ("true targets" in feedback) == (not doubt)
        assert (f"{doubt} mismatch" in rows[student, "6_capstone"]["note"]) == bool(doubt)
    sample = np.load(tmp_path / "sent/Ada Lovelace/mystery.npz")["y"][0, 0, 0].real
    assert str(sample) in (tmp_path / "grades/feedback/lovelaceada/6_capstone.html").read_text()
