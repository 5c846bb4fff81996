"""Class lists as people and spreadsheets save them."""

import pytest
from made_up_class import refusal, succeed

from assignments.mystery import read_roster
from assignments.people import Student, enrol, find
from assignments.roster import read_students

PLAIN, SORTED = ["José Müller", "Ada Lovelace"], ["Müller, José", "Lovelace, Ada"]
CANVAS = """Student,ID,SIS User ID,SIS Login ID,Section,1_modem (901)
    Points Possible,,,,,20
"Müller, José",11,s1,jm,Radar,
"Lovelace, Ada",12,s2,al,Radar,
"Student, Test",13,,abc,Radar,
"""
ROSTERS = [
    ("José Müller\n\n  Ada Lovelace \n", PLAIN),
    ("Name\nJosé Müller\nAda Lovelace", PLAIN),
    ("Müller, José\nLovelace, Ada\n", SORTED),
    ("Name\nMüller, José\nLovelace, Ada\n", SORTED),
    ('"Müller, José"\n"Lovelace, Ada"\n', SORTED),
    ("José Müller;;\n;;\nAda Lovelace;;\n", PLAIN),
    ("Name,Student ID,Email\nJosé Müller,1,j@x.example\n,,\nAda Lovelace,2,a@x.example\n", PLAIN),
    ("sep=;\nID;Name;\n1;Müller, José;\n;;\n2;Lovelace, Ada;\n", SORTED),
    ("Radar, autumn\t\t\n\nSurname\tFirst name\tID\nMüller\tJosé\t1\nLovelace\tAda\t2\n", PLAIN),
    ("Last name,First name\nMüller,José\nLovelace,Ada\n", PLAIN),
    ("Name;Vorname\nMüller;José\nLovelace;Ada\n", PLAIN),
    ("Full name,First name\nJosé Müller,José\nAda Lovelace,Ada\n", PLAIN),
    ("Name,Section,ID\nJo s/o Li,A,1\nJo s/o Li,A,2\n", ["Jo s-o Li (1)", "Jo s-o Li (2)"]),
    (CANVAS, SORTED),
    ("id,student\n,Points Possible\n1,José Müller\n2,Ada Lovelace\n", PLAIN),
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("text", "names"), ROSTERS)
def test_the_names_are_found(tmp_path, text, names, encoding):
    (tmp_path / "roster").write_text(text, encoding, newline="\r\n")
    assert read_roster(tmp_path / "roster") == names


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"Ada Lovelace,1,a@x.example\n", "1: 'Ada Lovelace', 2: '1', 3: 'a@x.example'"),
        (b"Name,Full name,ID\nAda,Ada Lovelace,1\n", "1: 'Name', 2: 'Full name'"),
        (b"Name,ID\nLovelace, Ada,1\n", "longer than its header"),
        (b"Name,ID\n,1\n", "no name"),
        (b"Name,ID\n", "is empty"),
        (b"", "is empty"),
        (b"Ada\0\nAlan\n", "NUL"),
        (b"ada\nada\n", "distinct"),
        (b"../ada\n", "plain folder names"),
        (b"PK\x03\x04...", "save it as CSV"),
    ],
)
def test_a_doubtful_roster_is_refused(tmp_path, data, message):
    (tmp_path / "roster").write_bytes(data)
    with pytest.raises(ValueError, match=message):
        read_roster(tmp_path / "roster")


def test_the_lecturer_can_name_the_columns_and_the_encoding(tmp_path):
    (tmp_path / "roster").write_text("Nazwisko;Imię;Nr\nŻak;Łucja;7\n", "cp1250")
    assert "--name-column" in refusal(tmp_path, "handout", "roster", "--encoding", "cp1250")
    assert not (tmp_path / "course.key").exists()
    columns = "--name-column", "Imię", "--name-column", "1"
    succeed(tmp_path, "handout", "roster", "--encoding", "cp1250", *columns)
    assert [path.name for path in (tmp_path / "handouts").iterdir()] == ["Łucja Żak"]


def test_namesakes_are_told_apart_by_their_numbers(tmp_path):
    (tmp_path / "roster").write_text(CANVAS + '"Lovelace, Ada",14,s4,al2,Radar,\n', "utf-8")
    students = read_students(tmp_path / "roster")

    def found(*owner):
        return [student.name for student in find(students, *owner)]

    assert found("lovelaceada", "14") == found("al2") == ["Lovelace, Ada (14)"]
    assert found("Ada Lovelace") == ["Lovelace, Ada (12)", "Lovelace, Ada (14)"]
    assert found("mullerjose") == found("mllerjos") == found("José Müller") == ["Müller, José"]
    assert found("Radar") == found("Ada") == []


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Name,ID\nAda Lovelace,1\nTotal,1\n", ["Ada Lovelace"]),
        ("No,Name,Mark\n1,Ada Lovelace,7\nClass average,,7\n", ["Ada Lovelace"]),
        ("Ada Lovelace\nTotal: 1\n", ["Ada Lovelace"]),
        ("Ada Lovelace\n-----\n", ["Ada Lovelace"]),
        ("LastName,FirstName,ID,SIS Login ID\nSum,Max,1,ms\nStudent,Test,2,x\n", ["Max Sum"]),
        ("Name,Email\nMean,m@x.example\nMean,\n", ["Mean"]),
    ],
)
def test_a_row_that_is_no_student_is_left_out_with_a_notice(tmp_path, capsys, text, names):
    (tmp_path / "roster").write_text(text)
    assert read_roster(tmp_path / "roster") == names
    assert capsys.readouterr().out.count("Left out") == 1


@pytest.mark.parametrize(
    ("old", "new", "names"),
    [
        (("Ada Byron", {"Email": "a@x"}), ("Ada King", {"E-mail": "A@x"}), ["Ada Byron"]),
        (("Ada King", {"No": "1"}), ("Alan Turing", {"No": "1"}), ["Alan Turing", "Ada King"]),
        (("Ada King", {"No": "1"}), ("King, Ada", {"No": "2"}), ["Ada King"]),
        (("Jo", {"Email": "a@x"}), ("Jo", {"Email": "b@x"}), ["Jo (b@x)", "Jo"]),
    ],
)
def test_who_is_the_same_person_in_a_new_roster(old, new, names):
    enrol(students := [Student(*old)], [Student(*new)])
    assert [student.name for student in students] == names


@pytest.mark.parametrize("text", [text for text, _ in ROSTERS] + ["Jo (A)\nJo (B)\nLi Wei\nWei Li"])
def test_a_roster_given_again_changes_nobody(tmp_path, text):
    (tmp_path / "roster").write_text(text, "utf-8")
    enrol(students := read_students(tmp_path / "roster"), read_students(tmp_path / "roster"))
    assert students == read_students(tmp_path / "roster")
