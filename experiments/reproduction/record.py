"""A run of `speedup` as it is stored: its facts, and a journal of all that it has measured.

The journal gains a line as each measurement ends, so a kill loses only the one under way. Every
table and picture is made from it.
"""

import contextlib
import json
import os
import time
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import filelock

from parallel_idpp import InputError
from parallel_idpp.formats.output import write_atomically

from ..reports.outputs import make_folder, replace_run

VERSION = 1
_FACTS, _JOURNAL = "speedup.json", "speedup.jsonl"
_MACHINE = "processor", "cores", "system", "commit", "versions"
_METHOD = "parameters", "tol", "backend", "time_limit"

Event = dict[str, Any]


@contextlib.contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    make_folder(folder)
    try:
        held = filelock.FileLock(folder / ".speedup.lock").acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"{folder}: another run is writing there; choose another --out") from None
    with held:
        yield


def facts_in(folder: Path) -> dict[str, Any] | None:
    """Of the run there, if there is one."""
    if not (path := folder / _FACTS).exists():
        return None
    try:
        facts = json.loads(path.read_bytes())
    except ValueError as error:
        raise InputError(f"{path}: damaged: {error}") from None
    if (version := facts.get("format_version")) != VERSION:
        cause = f"it is of version {version}, so upgrade" if version else "it kept no journal"
        raise InputError(f"{folder}: that run cannot be resumed or merged, because {cause}")
    return facts


def require_alike(first: dict[str, Any], second: dict[str, Any], advice: str) -> None:
    """Times are comparable only from one kind of machine, one version and one method."""
    pairs = {name: (first[name], second[name]) for name in _MACHINE}
    pairs |= {name: (first["settings"][name], second["settings"][name]) for name in _METHOD}
    digests = {each["name"]: each["digest"] for each in first["problems"]}
    for each in second["problems"]:
        pairs[f"numbers of {each['name']}"] = (
            digests.get(each["name"], each["digest"]),
            each["digest"],
        )
    for name, (one, other) in pairs.items():
        if isinstance(one, dict):
            name = next((key for key in one | other if one.get(key) != other.get(key)), name)
            one, other = one.get(name), other.get(name)
        if one != other:
            raise InputError(f"the runs differ in their {name}: {one} and {other}. {advice}")


def _events_in(path: Path) -> list[Event]:
    """What follows the last line's end was cut off by a kill."""
    events = []
    for number, line in enumerate(path.read_bytes().split(b"\n")[:-1] if path.exists() else [], 1):
        try:
            events.append(json.loads(line))
        except ValueError:
            raise InputError(f"{path}, line {number}: damaged; delete that line") from None
    return events


class Record:
    def __init__(self, folder: Path, facts: dict[str, Any], events: list[Event]) -> None:
        self.folder, self.facts, self.events = folder, facts, events
        self._began = time.monotonic() - max((each["elapsed"] for each in events), default=0.0)

    @classmethod
    def begun(cls, folder: Path, facts: dict[str, Any], events: Sequence[Event] = ()) -> "Record":
        facts = {"format_version": VERSION, **facts, "run": uuid.uuid4().hex[:8]}
        replace_run(folder, "speedup", facts)
        return cls(folder, facts, list(events)).rewritten()

    @classmethod
    def read(cls, folder: Path) -> "Record":
        if not (facts := facts_in(folder)):
            raise InputError(f"{folder}: no run of speedup is there")
        return cls(folder, facts, _events_in(folder / _JOURNAL))

    def rewritten(self) -> "Record":
        with write_atomically(self.folder / _JOURNAL) as stream:
            stream.writelines(json.dumps(event) + "\n" for event in self.events)
        return self

    @property
    def elapsed(self) -> float:
        """Seconds, over all the times that it has been resumed."""
        return time.monotonic() - self._began

    def add(self, kind: str, **fields: Any) -> Event:
        event = {
            "kind": kind,
            "run": self.facts["run"],
            "elapsed": round(self.elapsed, 3),
            **fields,
        }
        with (self.folder / _JOURNAL).open("a", encoding="ascii") as stream:
            stream.write(json.dumps(event) + "\n")
            stream.flush()
            os.fsync(stream.fileno())
        self.events.append(event)
        return event

    def find(self, kind: str, **fields: Any) -> list[Event]:
        wanted = fields.items()
        return [each for each in self.events if each["kind"] == kind and wanted <= each.items()]


def merged(records: Sequence[Record], folder: Path) -> Record:
    """A measurement that several of them hold counts once."""
    for number, record in enumerate(records):
        for other in records[:number]:
            advice = f"So {other.folder} and {record.folder} cannot be merged."
            require_alike(other.facts, record.facts, advice)
    all_facts = [record.facts for record in records]
    sources = {each["run"]: each for facts in all_facts for each in facts.get("merged", [facts])}
    problems = {each["name"]: each for facts in all_facts for each in facts["problems"]}
    facts = {name: value for name, value in all_facts[0].items() if name != "notice"}
    facts |= {
        "settings": {name: facts["settings"][name] for name in _METHOD},
        "data": " and ".join(dict.fromkeys(each["data"] for each in problems.values())),
        "problems": list(problems.values()),
        "merged": list(sources.values()),
    }
    if facts["data"] == "generated":
        facts["notice"] = all_facts[0].get("notice", "")
    events = {json.dumps(event): event for record in records for event in record.events}
    return Record.begun(folder, facts, list(events.values()))
