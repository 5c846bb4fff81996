"""A zip of files for students, which Canvas or Moodle hands out in bulk.

An address is the name that the platform looks for in the zip. Moodle's is a folder. Canvas's is one
file, which gets the name of the one handed in, and so must be a notebook or a zip as that was.
"""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path

from .course import store

Files = dict[str, bytes]


def _zipped(files: Files) -> bytes:
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def write_parcels(path: Path, addresses: dict[str, str], files_for: Callable[[str], Files]) -> None:
    """Zip each student's files under their address, and name the students who are left out."""
    entries, left_out = {}, []
    for address in dict.fromkeys(addresses.values()):
        students = [student for student in addresses if addresses[student] == address]
        files = files_for(students[0]) if address else {}
        if not files or any(files_for(other) != files for other in students[1:]):  # of a group
            left_out += students
        elif address.endswith(".ipynb"):
            (entries[address],) = files.values()
        elif address.endswith(".zip"):
            entries[address] = _zipped(files)
        else:
            entries |= {f"{address}/{name}": content for name, content in files.items()}
    path.unlink(missing_ok=True)
    if entries:
        store(path, _zipped(entries))
        print(f"Wrote {path}.")
    if left_out and any(addresses.values()):
        print(f"{path} cannot reach these, so send them theirs by hand: {left_out}.")
