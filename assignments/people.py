"""Who is one person: from one roster to the next, and by the name on a file."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache

IDENTITY = re.compile(
    r"(student|user|login|sisuser|sislogin)?(id|idnumber|number|no)|identifier|username|login"
    r"|e?mail(address|adresse)?|matrikel(nummer|nr)|section"
)
# Ids that outweigh a name. Any other could be the number of a row.
SURE = {"canvas", "email", "username", "login", "loginid", "sisloginid", "sisuserid"}
PARTICIPANT = re.compile(r"Participant (\d+)")  # Moodle's, new in each assignment

Groups = dict[str, str]  # each student's, by name


@dataclass
class Student:
    """``columns`` are the student's rows of the rosters so far."""

    name: str
    columns: dict[str, str] = field(default_factory=dict)
    aliases: list[str] = field(default_factory=list)  # marks may be filed under these, too
    participants: list[str] = field(default_factory=list)
    is_group: bool = False  # whose members no roster gave

    def __post_init__(self) -> None:
        if PARTICIPANT.fullmatch(latest := self.columns.get("Identifier", "")):
            self.participants = list(dict.fromkeys([*self.participants, latest]))

    @property
    def names(self) -> list[str]:
        return [self.name, *self.aliases]

    @property
    def is_from_canvas(self) -> bool:
        """Then the column ID holds the number that Canvas puts on files."""
        return "SIS Login ID" in self.columns

    @property
    def ids(self) -> dict[str, str]:
        """The numbers, logins and addresses that last beyond one assignment, by kind."""
        return {
            "canvas" if title == "ID" and self.is_from_canvas else kind: value
            for title, value in self.columns.items()
            if (kind := _kind(title)) and squeezed(value) and not PARTICIPANT.fullmatch(value)
        }

    @property
    def tags(self) -> list[str]:
        """What can stand in brackets after the name, to tell namesakes apart."""
        return [*self.ids.values(), *self.participants]

    @property
    def is_stand_in(self) -> bool:
        """An anonymous participant, or a group of unknown members: known in one assignment only."""
        return self.is_group or bool(PARTICIPANT.search(self.name) and not self.ids)


@cache
def _kind(title: str) -> str:
    if not IDENTITY.fullmatch(key := squeezed(title)) or key == "section":
        return ""
    return "email" if "mail" in key else key


def _words(name: str) -> list[str]:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", "".join(letters).casefold())


@cache
def squeezed(name: str) -> str:
    """The name without case, accents, spaces or punctuation."""
    return "".join(_words(name))


def untagged(name: str) -> tuple[str, str]:
    """The name, and what stands in brackets after it."""
    match = re.fullmatch(r"(.*) \(([^()]*)\)", name)
    return (match[1], match[2]) if match else (name, "")


@cache
def spellings(name: str) -> frozenset[str]:
    """A name `squeezed`, from each word on and round again, also with accented letters dropped."""
    name = untagged(unicodedata.normalize("NFC", name))[0]
    forms = _words(name), _words(name.encode("ascii", "ignore").decode())
    return frozenset("".join(words[i:] + words[:i]) for words in forms for i in range(len(words)))


def is_called(student: Student, name: str) -> bool:
    return any(spellings(name) & spellings(own) for own in student.names)


def has_number(student: Student, number: str) -> bool:
    """Whether this is Canvas's or Moodle's number for the student."""
    is_moodles = f"Participant {number}" in student.participants
    return bool(number) and (is_moodles or number == student.columns.get("ID"))


def find(students: Sequence[Student], name: str, number: str = "") -> list[Student]:
    """Who a file's name and the platform's number for its owner could mean."""
    called = [s for s in students if is_called(s, name)]
    numbered = [s for s in students if has_number(s, number)]
    tag = untagged(name)[1]
    return (
        [s for s in numbered if s in called]
        # Before 4.1, Moodle wrote GROUP-NAME.
        or [s for s in numbered if s.is_from_canvas or name.endswith(f"-{untagged(s.name)[0]}")]
        or [s for s in called if name in (untagged(n)[0] if number else n for n in s.names)]
        or [s for s in called if tag and tag in s.tags]
        or called
        or [
            s
            for s in students
            if any(name.casefold() in (t, t.partition("@")[0]) for t in map(str.casefold, s.tags))
        ]
    )


def members(students: Sequence[Student], groups: Groups, group: str) -> list[Student]:
    """Those who are in the group, which a roster may call just 1 for Project Group 1."""
    labels = {squeezed(group), re.sub(r".*(group|team(?=\d))", "", squeezed(group))} - {""}
    return [s for s in students if any(squeezed(groups.get(n, "")) in labels for n in s.names)]


def _known_as(new: Student, known: list[tuple[Student, dict]], listed: Counter) -> list[Student]:
    """The entries that stand for ``new``. ``listed`` counts the names and ids in its roster."""
    ids, sure, called = new.ids, [], []
    for old, old_ids in known:
        same = {k for k in ids if ids[k].casefold() == old_ids.get(k, "").casefold()}
        same = {kind for kind in same if listed[kind, ids[kind].casefold()] < 2}
        differs, named = SURE & (ids.keys() & old_ids.keys()) - same, is_called(old, new.name)
        numbered = set(new.participants) & set(old.participants)
        if "canvas" in same or (same & SURE and "canvas" not in differs):
            sure.append(old)
        elif differs:
            continue
        elif (named and (same or numbered)) or (numbered and (old.is_stand_in or new.is_stand_in)):
            sure.append(old)
        elif named and (listed[untagged(new.name)[0]] < 2 or new.name in old.names):
            called.append(old)
    called = [old for old in called if new.name in old.names] or called
    is_open = len(called) == 1 and all(old.is_stand_in for old in sure)
    return called * is_open + sorted(sure, key=lambda old: old.is_stand_in)


def enrol(students: list[Student], roster: list[Student]) -> list[Student]:
    """Bring a roster into ``students``, and return its people. Each keeps the name they had."""
    known = [(student, student.ids) for student in students]
    listed: Counter = Counter(untagged(s.name)[0] for s in roster)
    listed.update((kind, value.casefold()) for s in roster for kind, value in s.ids.items())
    found = [_known_as(new, known, listed) for new in roster]
    claims = Counter(old.name for olds in found for old in olds)
    taken, people = {name for student in students for name in student.names}, []
    for new, olds in zip(roster, found, strict=True):
        # An entry that two could claim goes to the one with its very name, or to neither.
        olds = [old for old in olds if claims[old.name] == 1 or old.name == new.name]
        names = [name for old in olds for name in old.names]
        if new.name not in taken:
            is_revealed = all(old.is_stand_in for old in olds) and not new.is_stand_in
            names.insert(0 if is_revealed else len(names), new.name)
        elif not names:
            tagged = (f"{new.name} ({tag})" for tag in [*new.tags, len(taken)])
            names = [next(name for name in tagged if name not in taken)]
        columns = {t: cell for s in [*reversed(olds), new] for t, cell in s.columns.items()}
        if olds and "canvas" in olds[0].ids and not new.is_from_canvas:
            columns["ID"] = olds[0].columns["ID"]  # the new roster's is some other number
        numbers = [number for old in olds for number in old.participants]
        people.append(Student(names[0], columns, names[1:], numbers))
        taken.update(names)
    merged = {name for person in people for name in person.names}
    students[:] = people + [student for student in students if student.name not in merged]
    return people
