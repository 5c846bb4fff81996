"""Run a download's notebooks side by side, and enter each one's automatic marks."""

import os
import threading
import time
from functools import cache
from pathlib import Path
from typing import Any

from joblib import Parallel, cpu_count, delayed
from nbformat import NotebookNode

from . import mystery
from .autograde import autograde
from .course import Course
from .downloads import File
from .people import Student

NOTEBOOKS_PER_JOB = 3  # for fewer, a process is not worth starting


def run(
    file: File, students: list[Student], key: bytes, timeout_s: float, handouts: Path
) -> NotebookNode:
    """The graded notebook, with `notes` for the lecturer and `remarks` for the student."""
    files, notebook, notes = dict(file.beside), file.notebook, list(file.notes)
    names, remarks = {}, []
    if file.assignment == mystery.CAPSTONE:
        theirs = mystery.made_for(file, students)
        student, echo = mystery.handed_out(handouts, theirs or file.students[0].name, notebook)
        sent = (data for path, data in files.items() if path.endswith(mystery.ECHO_FILE))
        echo = next(sent, echo)
        owner, doubt = mystery.identify(key, theirs and student, notebook, echo)
        files[mystery.ECHO_FILE] = echo or mystery.echo_file(key, owner or student)
        if owner:
            names["personal_scene"] = mystery.scene(key, owner)
            truth = names["personal_scene"][2].round(2).tolist()
            remarks.append(f"The true targets in {owner}'s echo (m, m/s, degrees): {truth}")
        else:
            notes.append(doubt + ("" if echo else "; the experiment ran on a stand-in echo"))
            remarks.append("The grader could not confirm which echo was yours, so lists no truth.")
    graded = autograde(notebook, file.assignment, timeout_s, files, names)
    graded.metadata |= {"notes": notes + graded.metadata.notes, "remarks": remarks}
    return graded


def _job(grader: int, file: File, *rest: Any) -> tuple[File, NotebookNode]:
    if os.getpid() != grader:
        _end_with(grader)
    return file, run(file, *rest)


@cache
def _end_with(parent: int) -> None:
    """End this worker, and so its kernel, if the grader is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def run_all(course: Course, files: list[File], jobs: int | None, *rest: Any) -> None:
    """``rest`` are the last arguments of `run`."""
    jobs = jobs or min(cpu_count(only_physical_cores=True), len(files) // NOTEBOOKS_PER_JOB)
    jobs, start_s = max(1, min(jobs, len(files))), time.monotonic()
    print(f"Notebooks to grade: {len(files)}, {jobs} at a time.", flush=True)
    pool = Parallel(jobs, return_as="generator_unordered", batch_size=1)
    calls = (delayed(_job)(os.getpid(), file, course.students, *rest) for file in files)
    for count, (file, graded) in enumerate(pool(calls), 1):
        for student in file.students:
            course.add(student, file, graded)
        left_s = (time.monotonic() - start_s) * (len(files) / count - 1)
        print(f"[{count}/{len(files)}, {left_s:.0f} s left] {file.path}", flush=True)
