"""Small models of what Canvas and Moodle do with a table of marks.

They follow Canvas's `GradebookImporter` and `ProcessGradebookUpload`, and Moodle's
`gradeimport_csv_load_data` and `assign_feedback_offline`.
"""

import csv
import re

from made_up_class import table


class Refused(Exception):
    """The site takes nothing from the file."""


class Site:
    """``students`` are names by id, ``points`` are by title, and ``marks`` by id and title."""

    def __init__(self, students, points):
        self.students, self.points, self.marks = students, points, {}

    def number(self, title):
        return 100 * (1 + list(self.points).index(title))

    def post(self, cells):
        """No cell is skipped: one that is empty erases the mark."""
        for place, cell in cells.items():
            self.marks.pop(place, None)
            if cell not in ("", "-"):
                self.marks[place] = float(cell)

    @staticmethod
    def write(path, rows):
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(rows)
        return path.name


class Canvas(Site):
    def path(self, id_, title):
        name = self.students[id_].lower().replace(" ", "")
        return f"{name}_{id_}_{self.number(title)}{id_}_a.ipynb"

    def roster(self, folder, _):
        titles = [f"{title} ({self.number(title)})" for title in self.points]
        rows = [["Student", "ID", "SIS User ID", "SIS Login ID", "Section", *titles]]
        rows.append(["    Points Possible", "", "", "", "", *self.points.values()])
        for id_, name in self.students.items():
            marks = (self.marks.get((id_, title), "") for title in self.points)
            rows.append([name, id_, f"s{id_}", f"u{id_}", "Radar", *marks])
        return self.write(folder / "export.csv", rows)

    def import_gradebook(self, path):
        """The row of points changes no assignment that exists, so nothing is rescaled."""
        rows = table(path)
        header = list(rows[0])
        logins = ["SIS Login ID"], ["SIS User ID", "SIS Login ID"]
        last = 2 + next((len(ids) for ids in logins if header[2 : 2 + len(ids)] == ids), 0)
        if "Student" not in header[0] or "ID" not in header[1] or "Section" not in header[last]:
            raise Refused("Invalid header row")
        by_number = {str(self.number(title)): title for title in self.points}
        for row in (row for row in rows if "Points Possible" not in row[header[0]]):
            for title in header[last + 1 :]:
                number = re.search(r" \((\d+)\)$", title)
                column = by_number[number[1]] if number else title
                self.post({(row[header[1]], column): row[title]})

    upload = import_gradebook


class Moodle(Site):
    def participant(self, id_, title):
        return self.number(title) + int(id_)

    def path(self, id_, title):
        return f"{self.students[id_]}_{self.participant(id_, title)}_assignsubmission_file/a.ipynb"

    def roster(self, folder, title):
        rows = [["Identifier", "Full name", "Email address", "Grade", "Maximum Grade"]]
        rows[0].append("Last modified (grade)")
        for id_, name in self.students.items():
            person = f"Participant {self.participant(id_, title)}", name, f"{id_}@x"
            rows.append([*person, self.marks.get((id_, title), ""), self.points[title], "-"])
        return self.write(folder / f"{title}.csv", rows)

    def import_gradebook(self, path):
        """Mapped by email. A row that has none goes to the student in the row above."""
        cells, id_ = {}, None
        for row in table(path):
            id_ = row["Email address"].removesuffix("@x") or id_
            if id_ not in self.students:
                raise Refused("User not found")
            cells |= {(id_, title): row[title] for title in self.points if title in row}
        self.post(cells)

    def upload(self, path):
        """A worksheet's empty cells, and another assignment's participants, are skipped."""
        rows, title = table(path), path.stem
        if not {"Identifier", "Grade", "Last modified (grade)"} <= rows[0].keys():
            return self.import_gradebook(path)
        ids = {f"Participant {self.participant(id_, title)}": id_ for id_ in self.students}
        for row in rows:
            if row["Identifier"] in ids and 0 <= float(row["Grade"] or -1) <= self.points[title]:
                self.post({(ids[row["Identifier"]], title): row["Grade"]})
