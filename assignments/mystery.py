"""The capstone's echoes, each drawn from the course's secret key and a student's name."""

import base64
import hmac
import io
import re
import secrets
from collections.abc import Sequence
from pathlib import Path

import nbformat
import numpy as np
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

import otfs_lib as otfs

from .downloads import File, moodle_folder
from .notebooks import student_version
from .parcels import Files, write_parcels
from .people import Student, find, spellings, untagged
from .placing import place
from .roster import group_of, read_students

CAPSTONE = "6_capstone"
ECHO_FILE = "mystery.npz"
STAMP = re.compile(r"This copy goes with echo `([0-9a-f]{8})`, made for `(.+)`\.")


def read_key(path: Path) -> bytes:
    """The secret that `hand_out` stored."""
    key = path.read_bytes().strip() if path.is_file() else b""
    if len(key) < 32:
        raise ValueError(f"--key {path} holds no key: give the file that `handout` wrote.")
    return key


def scene(key: bytes, student: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A frame, its echo, and the truth: rows of range, velocity and angle, nearest first."""
    # Separate streams, so that the frame says nothing about the generator of the targets.
    frame, rng, noise = (
        np.random.default_rng(list(hmac.digest(key, f"{use}/{student}".encode(), "sha256")))
        for use in ("frame", "targets", "noise")
    )
    radar = otfs.Radar()
    delays = np.array([1, 6, 11]) + rng.integers(0, 3, 3) + rng.uniform(0.15, 0.85, 3)
    gains = rng.permutation([1, 0.5, 0.25]) * np.exp(2j * np.pi * rng.random(3))
    targets = [
        radar.target_at(delay, rng.uniform(-6, 6), rng.uniform(-50, 50), gain)
        for delay, gain in zip(delays, gains, strict=True)
    ]
    x = otfs.qam_frame(radar, rng=frame)
    truth = np.array([[t.range_m, t.velocity_mps, t.angle_deg] for t in targets])
    return x, otfs.echo(radar, x, targets, noise_var=0.25, rng=noise), truth


def _fingerprint(key: bytes, student: str) -> str:
    return hmac.digest(key, f"stamp/{student}".encode(), "sha256").hex()[:8]


def echo_file(key: bytes, student: str) -> bytes:
    """The student's `ECHO_FILE`."""
    (x, y, _), file = scene(key, student), io.BytesIO()
    np.savez(file, x=x, y=y)
    return file.getvalue()


def read_roster(roster: Path) -> list[str]:
    """The students' names."""
    return [student.name for student in read_students(roster)]


def _addresses(students: list[Student], download: Path | None) -> dict[str, str]:
    """Canvas takes a file only in reply to one handed in. Moodle needs only the worksheet."""
    if download:
        earlier = place(download, list(students), True)[0]
        return {file.students[0].name: file.address for file in earlier if not file.group}
    return {
        s.name: moodle_folder(untagged(s.name)[0], s.participants[0].split()[1])
        for s in students
        if s.participants and not group_of(s)  # else Moodle takes the number as a group's
    }


def _parcel(folder: Path, address: str) -> Files:
    files = {name: (folder / name).read_bytes() for name in (f"{CAPSTONE}.ipynb", ECHO_FILE)}
    if not address.endswith(".ipynb"):
        return files
    notebook = nbformat.reads(files[f"{CAPSTONE}.ipynb"].decode(), 4)
    code = f"# Run this cell: it saves your echo as {ECHO_FILE}.\nimport base64, pathlib\n\n"
    code += f"pathlib.Path({ECHO_FILE!r}).write_bytes(base64.b64decode("
    code += f"{base64.b64encode(files[ECHO_FILE])!r}));"
    notebook.cells.insert(1, new_code_cell(code, metadata={"jupyter": {"source_hidden": True}}))
    return {f"{CAPSTONE}.ipynb": nbformat.writes(notebook).encode()}


def hand_out(
    roster: Path,
    folder: Path,
    key_file: Path,
    name_columns: Sequence[str] = (),
    encoding: str | None = None,
    download: Path | None = None,
) -> None:
    """Write the capstone and a personal echo for each name in ``roster``."""
    people = read_students(roster, name_columns, encoding)
    students, addresses = [student.name for student in people], _addresses(people, download)
    key = read_key(key_file) if key_file.exists() else secrets.token_hex(32).encode()
    for student in students:
        echo = folder / student / ECHO_FILE
        if echo.is_file() and _holds_frame(echo.read_bytes(), scene(key, student)[0]) is False:
            raise ValueError(
                f"{echo} was made with another key: give that --key, or another --out."
            )
    if not key_file.exists():
        key_file.touch(mode=0o600)
        key_file.write_bytes(key)
    notebook = student_version(CAPSTONE)
    task = notebook.cells[0].source
    for student in students:
        (folder / student).mkdir(parents=True, exist_ok=True)
        (folder / student / ECHO_FILE).write_bytes(echo_file(key, student))
        # In the text, as editors drop metadata.
        stamp = f"This copy goes with echo `{_fingerprint(key, student)}`, made for `{student}`."
        notebook.cells[0].source = f"{task}\n\n{stamp}"
        nbformat.write(notebook, folder / student / f"{CAPSTONE}.ipynb")
    print(f"Wrote {len(students)} handouts in {folder}, from {students[0]} to {students[-1]}.")
    to = {student: addresses.get(student, "") for student in students}
    write_parcels(folder / "upload.zip", to, lambda s: _parcel(folder / s, to[s]))
    if not (folder / "upload.zip").exists():
        print("No zip: that needs Moodle's worksheet or Canvas's --download, of individual work.")


def _holds_frame(echo: bytes, x: np.ndarray) -> bool | None:
    """None if the file is no echo."""
    try:
        with np.load(io.BytesIO(echo)) as file:
            return file["x"].shape == x.shape and np.allclose(file["x"], x)
    except Exception:  # a student's file can fail in any way
        return None


def _quotes(notebook: NotebookNode, truth: np.ndarray) -> bool:
    """Whether the notebook's saved output or prose has every target's range, velocity and angle."""
    texts = (c.metadata.printed or c.source * (c.cell_type == "markdown") for c in notebook.cells)
    found = re.findall(r"-?\d+\.?\d*(?:e[-+]?\d+)?", " ".join(texts).replace("\u2212", "-"))
    numbers = np.array(found[:1000], dtype=float)
    near = abs(numbers[:, None, None] - truth) < [0.1, 150, 1]
    return bool(near.any(axis=0).all())


def handed_out(folder: Path, student: str, notebook: NotebookNode) -> tuple[str, bytes | None]:
    """The name and the echo of the handout in ``folder`` that this notebook could be from."""
    names = [Student(path.parent.name) for path in folder.glob(f"*/{ECHO_FILE}")]
    if len(found := find(names, student)) != 1:
        return student, None
    own = folder / found[0].name
    stamps = [STAMP.findall(_text(nbformat.read(p, 4))) for p in own.glob(f"{CAPSTONE}.ipynb")]
    if any(stamps) and stamps[0] != STAMP.findall(_text(notebook)):
        return found[0].name, None  # written again since, perhaps with another key
    return found[0].name, (own / ECHO_FILE).read_bytes()


def _text(notebook: NotebookNode) -> str:
    return "\n".join(cell.source for cell in notebook.cells)


def made_for(file: File, students: list[Student]) -> str | None:
    """The name on the handout, or the first sender's if it has none. None if it is another's."""
    if not (stamp := STAMP.search(_text(file.notebook))):
        return file.students[0].name
    name, found = stamp[2], find(students, stamp[2])
    if len(found) != 1 or found[0] not in file.students:
        return None
    return name if name in found[0].names or untagged(name)[1] in ("", *found[0].tags) else None


def identify(
    key: bytes, student: str | None, notebook: NotebookNode, echo: bytes | None
) -> tuple[str | None, str]:
    """The name that this key made the student's echo from, or None and the reason.

    ``student`` is from `made_for`. ``echo`` is the student's `ECHO_FILE`, if it is at hand.
    """
    name = student or ""
    if stamp := STAMP.search(_text(notebook)):
        fingerprint, name = stamp.groups()
        if not spellings(name) & spellings(student or ""):
            return None, f"name mismatch: this notebook was handed out to {name}"
        if fingerprint != _fingerprint(key, name):
            return None, "key mismatch: this notebook was handed out with another key"
    x, _, truth = scene(key, name)
    same = _holds_frame(echo, x) if echo else None
    if same is False:
        return None, f"key or name mismatch: this key does not make {ECHO_FILE} from {name!r}"
    if stamp or same or _quotes(notebook, truth):
        return name, ""
    return None, "nothing shows that key and name match this student's echo: give its --handouts"
