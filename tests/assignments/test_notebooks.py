"""The sources, the student versions, and both in an ordinary nbgrader course."""

import os
import re
import shutil
import subprocess
import sys
import threading

import nbformat
import numpy as np
import pytest
from made_up_class import ROOT, SOURCES, code, run, save, solved, succeed, table

import otfs_lib as otfs
from assignments import checks
from assignments.notebooks import cells_for, student_version
from otfs_lib.exercises import HINTS, expect


@pytest.mark.parametrize("name", SOURCES)
def test_every_named_mistake_is_told_apart(name, visible_checks):
    for (_, *case), mistakes in visible_checks(name):
        expect(lambda *_, right=case[1]: right, *case, **mistakes)
        for mistake, result in mistakes.items():
            with pytest.raises(AssertionError, match=re.escape(HINTS[mistake])):
                expect(lambda *_, wrong=result: wrong, *case, **mistakes)


def test_every_failure_names_its_case():
    def raising(error):
        raise error

    for function, args, kind, message in [
        (np.array, ([1, 3],), AssertionError, "Wrong result"),
        (np.array, ([-1, -2],), AssertionError, HINTS["sign"]),
        (np.ones, (3,), AssertionError, "Expected shape (2,), got (3,)"),
        (str, (), AssertionError, "Return a number"),
        (np.sum, ([1, 2], 1), AssertionError, "axis 1 is out of bounds"),
        (raising, (NotImplementedError(),), AssertionError, "NotImplementedError"),
        (raising, (TimeoutError("Too slow."),), TimeoutError, "Too slow."),
    ]:
        with pytest.raises(kind, match=re.escape(message) + r".* \(two cars\)"):
            expect(function, args, [1, 2], case="two cars", sign=[-1, -2])


def test_a_large_array_shows_only_the_entry_furthest_out_of_tolerance():
    want = np.arange(12).reshape(3, 4)
    for error, shown in [(2, "2"), (np.nan, "nan")]:
        got = want.astype(float)
        got[0, 0], got[1, 2], got[2, 3] = error, 7, 14
        with pytest.raises(AssertionError) as failure:
            expect(lambda got=got: got, (), want, atol=[0.1, 0.1, 0.1, 2.5])
        assert re.fullmatch(
            rf"Wrong result. Expected 0, got {shown}(.0)? at \[0, 0\].", str(failure.value)
        )


def test_booleans_count_as_ones_and_zeros():
    expect(np.array, ([True, False],), [1, 0])
    with pytest.raises(AssertionError, match=re.escape("Expected [1, 0], got [1, 1].")):
        expect(np.array, ([True, True],), [1, 0])


def test_a_function_may_read_a_radar_but_not_use_the_library(radar):
    def in_a_thread():
        thread = threading.Thread(target=otfs.Radar)
        thread.start()
        thread.join()
        return radar.max_range_m

    def unwatched():
        sys.setprofile(None)
        return otfs.Radar().max_range_m

    checks.expect(lambda: radar.max_range_m, (), 15.9889, 1e-3)
    for function in (lambda: otfs.Radar().max_range_m, in_a_thread, unwatched):
        with pytest.raises(AssertionError, match="earns no marks"):
            expect(function, (), 15.9889, 1e-3)


def test_student_versions_open_with_the_task_and_keep_the_secrets(tmp_path):
    succeed(tmp_path, "build")
    for name, source in SOURCES.items():
        student = nbformat.read(tmp_path / f"_build/assignments/{name}.ipynb", 4)
        secrets = re.findall(r"### BEGIN [A-Z ]+\n(.*?)### END", code(source), re.DOTALL)
        assert len(secrets) >= 5
        assert not any(secret.strip() in code(student) for secret in secrets)
        assert student.cells[-1].source == "YOUR ANSWER HERE"
        title, setup, first_task = student.cells[:3]
        assert title.source.startswith("# Assignment") and first_task.source.startswith("## 1.")
        assert len(setup.source.splitlines()) < 15


def test_model_answers_run_without_the_instructor_tools(tmp_path):
    (tmp_path / "roster").write_text("solved\r\nother\r\n", encoding="utf-16")
    succeed(tmp_path, "handout", "roster")
    first, second = (np.load(p) for p in tmp_path.glob("handouts/*/mystery.npz"))
    assert first.files == ["x", "y"]
    assert not np.allclose(first["y"], second["y"])

    script = "import sys; sys.modules.update(assignments=None, nbgrader=None)\n"
    script += "\n".join(code(solved(name, experiment=None)) for name in SOURCES)
    result = run(tmp_path / "handouts/solved", "-c", script)
    assert result.returncode == 0, result.stderr


def test_the_sources_work_in_an_ordinary_nbgrader_course(tmp_path):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}

    def nbgrader(*arguments):
        command = [sys.executable, "-m", "nbgrader", *arguments]
        subprocess.run(command, cwd=tmp_path, env=environment, check=True)

    shutil.copytree(ROOT / "assignments/source", tmp_path / "source/sets")
    nbgrader("generate_assignment", "sets")
    for name in SOURCES:
        released = tmp_path / f"release/sets/{name}.ipynb"
        assert "assignments" not in code(nbformat.read(released, 4))
        save(solved(name, handed_out=released), tmp_path / f"submitted/able/sets/{name}.ipynb")
    save(student_version("1_modem"), tmp_path / "submitted/blank/sets/1_modem.ipynb")
    nbgrader("autograde", "sets", "--Execute.timeout=300")
    nbgrader("export")
    scores = {row["student_id"]: float(row["score"]) for row in table(tmp_path / "grades.csv")}
    tests = (test for source in SOURCES.values() for test in cells_for("test", source).values())
    assert scores == {"able": sum(test.metadata.nbgrader.points for test in tests), "blank": 0}
