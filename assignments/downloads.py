"""The files of a folder or a zip, and what their paths and their contents say of them."""

import datetime
import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from nbformat import NotebookNode

from . import submitted
from .notebooks import NAMES
from .people import Student

CANVAS = re.compile(
    r"(?P<name>\D+?|(?!\d+_)[^\W_]+)(?P<late>_late)?_(?P<number>\d+)_(?P<upload>\d{2,})_(?P<rest>.+)",
    re.IGNORECASE,
)
MOODLE = re.compile(r"(?P<name>.+)_(?P<number>\d+)_assignsubmission_[a-z]+_?(?P<rest>.*)")
A_GROUP = re.compile(r"group|grupp?[eo]|\bteam\b|team\d", re.IGNORECASE)
LARGEST_BYTES = 100 * 2**20
DEEPEST_ZIP = 3


@dataclass(eq=False)
class File:
    """A file of the download. `placing` fills in ``students`` and what follows it."""

    parts: tuple[str, ...]
    data: bytes
    saved_s: float
    owner: str = ""
    number: str = ""  # the platform's, for the owner
    folder: tuple[str, ...] = ()  # the platform's: Moodle numbers people anew in each
    upload: int = 0  # Canvas's, which rises with time
    late: bool = False
    name: str = ""  # as the student called it
    address: str = ""  # under which the platform takes files back: see `parcels`
    notebook: NotebookNode = field(init=False)  # empty if the file is none
    assignment: str = ""
    n_answers: int = 0
    students: list[Student] = field(default_factory=list)  # several only for group work
    group: str = ""  # the owner, if that is or may be a group
    has_members: bool = False  # whether a roster lists that group
    beside: dict[str, bytes] = field(default_factory=dict)  # the files that came with a notebook
    notes: list[str] = field(default_factory=list)
    problem: str = ""

    def __post_init__(self) -> None:
        self.notebook = submitted.read(self.data) or NotebookNode()
        if self.notebook and (name := submitted.assignment_of(self.notebook)):
            self.assignment, self.n_answers = name, submitted.n_answers(self.notebook, name)

    @property
    def path(self) -> str:
        return "/".join(self.parts)

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.data).hexdigest()[:16]


def moodle_folder(name: str, number: str) -> str:
    """Moodle splits it at the underscores, and heeds only the number."""
    return f"{name.replace('_', ' ')}_{number}_assignsubmission_file_"


def _unpacked(file: File, depth: int = 0) -> Iterator[File]:
    """The file, or those in it if it is a zip. Nothing is written, so no path can lead astray."""
    if any(part.startswith(".") or part == "__MACOSX" for part in file.parts):
        return
    if not file.path.lower().endswith(".zip") or depth == DEEPEST_ZIP or file.problem:
        yield file
        return
    stem, members = file.parts[-1][:-4], []
    try:
        with zipfile.ZipFile(io.BytesIO(file.data)) as archive:
            for entry in archive.infolist():
                parts = PurePosixPath(entry.filename.replace("\\", "/").lstrip("/")).parts
                parts = tuple(part for part in parts if part != "..")
                if entry.is_dir() or not parts:
                    continue
                inside = (*file.parts[:-1], stem, *parts[len(parts) > 1 and parts[0] == stem :])
                saved_s = datetime.datetime(*entry.date_time).timestamp()
                if entry.file_size > LARGEST_BYTES:
                    members.append(File(inside, b"", saved_s, problem="too large to read"))
                else:
                    members.append(File(inside, archive.read(entry), saved_s))
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError) as error:
        file.problem, members = f"unreadable zip ({error})", []
        yield file
    for member in members:
        yield from _unpacked(member, depth + 1)


def _is_a_wrapper(files: list[File]) -> bool:
    """Whether a zip holds one folder, and that holds the students' folders."""
    inner = {file.parts[1] for file in files if len(file.parts) > 2}
    return len({file.parts[0] for file in files}) == 1 and len(inner - set(NAMES)) > 1


def _is_a_students_own(canvas: re.Match[str]) -> bool:
    """Whether a name only looks like Canvas's, as hw_1_2026_final does."""
    is_odd = re.search(r"\d", canvas["name"]) and not A_GROUP.search(canvas["name"])
    return bool(is_odd) or len(canvas["number"]) < 2 or len(canvas["upload"]) < 3


def _read_path(file: File) -> None:
    """Take the owner from the first part that a platform named, else from the top folder."""
    file.name = file.parts[-1]
    file.owner = file.parts[0] if len(file.parts) > 1 else ""
    for depth, part in enumerate(file.parts):
        is_last = depth == len(file.parts) - 1
        if match := MOODLE.fullmatch(part):
            file.address = moodle_folder(match["name"], match["number"])
        elif (match := CANVAS.fullmatch(part)) and not (depth and _is_a_students_own(match)):
            file.upload, file.late = int(match["upload"]), bool(match["late"])
            # Not the student's own name for it: Canvas ignores one that ends as 8_link.ipynb does.
            reply = "returned.ipynb" if is_last else "returned.zip"  # a folder was a zip
            file.address = part[: match.start("rest")] + reply
        else:
            continue
        file.owner, file.number, file.folder = match["name"], match["number"], file.parts[:depth]
        file.name = (is_last and match["rest"]) or file.name
        if file.owner == "Participant":  # anonymous
            file.owner += f" {file.number}"
        return


def files_in(download: Path, skip: Sequence[Path]) -> list[File]:
    """Every file that is neither hidden nor in a folder to ``skip``, with zips opened."""
    if not download.exists():
        raise ValueError(f"{download} does not exist: give a folder or a zip of submissions.")
    root = download if download.is_dir() else download.parent
    paths = (
        sorted(p for p in download.rglob("*") if p.is_file()) if root is download else [download]
    )
    inside = [f.resolve() for f in skip if download.resolve() in f.resolve().parents]
    files = [
        file
        for path in paths
        if not any(path.resolve().is_relative_to(folder) for folder in inside)
        for file in _unpacked(
            File(path.relative_to(root).parts, path.read_bytes(), path.stat().st_mtime)
        )
    ]
    if root is not download:  # the zip's own name is no student's
        for file in files:
            file.parts = file.parts[len(file.parts) > 1 :]
        if _is_a_wrapper(files):
            for file in files:
                file.parts = file.parts[1:]
    for file in files:
        if len(file.parts) > 2 and file.parts[0].lower() in ("submissions", "submitted"):
            file.parts = file.parts[1:]
        _read_path(file)
    return files
