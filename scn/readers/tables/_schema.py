"""Recognising columns by their names, and by what they hold."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from scn.readers.tables._numbers import MISSING
from scn.readers.tables._options import Hint, NeedsOption, Options
from scn.readers.tables._sheet import Sheet
from scn.readers.tables._text import Lines
from scn.readers.tables._wording import quoted

_UNIT = re.compile(r"(.+?) (?:in )?(s|sec|secs|seconds|ms|millis|milliseconds|us|µs|micros|ns|nanos|utc|gmt|m|km|deg"
                   r"|degrees|(?:[kmgt]i?)?(?:b|bytes?|bits?)(?: s|ps)?)")  # fmt: skip

# The usual names of a column of times, and of one of dates
TIME_NAMES = (
    "timestampms>timestamp>timeiso8601>timelocal>time ts datetime unixtime unixtimestamp epoch epochtime eventtime "
    "eventtimestamp clocktime",
    "t when accesstime accessedat requestedat createdat starttime arrivaltime requesttimestamp logtime msec",
)
DATE_NAMES = ("date day eventdate requestdate", "datelocal>localdate>logdate")

Chosen = Mapping[str, str | None]  # our name -> the file's, as the user gave it
Sample = Sequence[Sequence[str]]  # some values of each column
Check = Callable[[list[str]], bool]  # given some values of a column, none of them missing
TextReader = Callable[[Sheet, Iterator[Lines]], None]


def split_name(name: str) -> tuple[str, str]:
    """A column's name without case or punctuation, and its unit: "Size (KB)" gives "size" and "kb"."""
    name = re.sub(r"^([a-z]+[A-Z][A-Za-z]*)_[sdb]$", r"\1", name[:200])  # Azure's exports add the type
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)).strip().lower()
    match = _UNIT.fullmatch(words)
    stem, unit = match.groups() if match else (words, "")
    return stem.replace(" ", ""), unit


def present(values: Iterable[str]) -> list[str]:
    """The values that are not missing, each cut to a length that any pattern can judge quickly."""
    return [value[:300] for value in values if value.strip().lower() not in MISSING]


def mostly(pattern: str) -> Check:
    """A check that at least half of the values match."""
    compiled = re.compile(pattern)
    return lambda values: 0 < len(values) <= 2 * sum(bool(compiled.fullmatch(value)) for value in values)


class BinaryFormat(NamedTuple):
    """A format in which only one kind of file comes."""

    recognises: Callable[[bytes], bool]  # given the file's first bytes
    read: Callable[[Sheet, bytes, Options], None]


@dataclass(frozen=True)
class Schema:
    """The columns wanted from one kind of file.

    `names` gives the usual names of each of our columns in groups, from the surest to the least sure. Two names of one
    group in a header are ambiguous, unless they are written "a>b", which prefers a.
    """

    what: str  # such as "requests"
    names: Mapping[str, Sequence[str]]
    required: Sequence[str]
    example: Sequence[str]  # a plausible list of columns, for error messages
    optional_values: Sequence[str] = ()  # columns that a short row may lack
    holds: Mapping[str, Check] = field(default_factory=dict)  # a column that fails gives way to one that passes
    vague: Mapping[tuple[str, str], Check] = field(default_factory=dict)  # (ours, a name): counts only if it passes
    extras: Sequence[str] = ()  # columns that we can do without, and so take only if they pass
    wrappers: Collection[str] = ()  # outer keys that say nothing, as in "request.method"
    measured_in: Callable[[str, str], bool] = field(default=lambda ours, unit: True)  # "response_bytes" is no response
    # Given a header: if a known writer made it, that writer's names for our columns, which come before all others.
    own_names: Callable[[Sequence[str]], Mapping[str, str]] = field(default=lambda header: {})
    guess: Callable[[list[list[str]]], dict[str, int] | None] = field(default=lambda rows: None)  # with no header
    tidy: Callable[[bytes], bytes] = field(default=lambda text: text)  # rewrites delimited text, keeping its lines
    own_binary: BinaryFormat | None = None
    # Given a file's first lines: a reader if they are in a format of this kind of file, and why they are in none.
    own_text: Callable[[Lines, Options], TextReader | None] = field(default=lambda lines, options: None)
    explain: Callable[[str, Lines], NeedsOption | None] = field(default=lambda name, lines: None)

    def candidates(self, header: Sequence[str], chosen: Chosen, sample: Sample | None = None) -> dict[str, list[int]]:
        """For each of our columns that the header has, the positions that fit it best."""
        if unknown := [ours for ours in chosen if ours not in self.names]:
            raise ValueError(f"columns has the key {unknown[0]!r}; its keys must be among {', '.join(self.names)}")
        split = [split_name(name) for name in header]
        found = {}
        for ours, theirs in chosen.items():
            if theirs is not None:
                exact = [i for i, name in enumerate(header) if name == str(theirs)]
                found[ours] = exact or [i for i, parts in enumerate(split) if parts == split_name(str(theirs))]
        taken = {i for positions in found.values() for i in positions}
        spellings = {i: self.spellings(name) for i, name in enumerate(header) if i not in taken}
        own = {} if sample is None else self.own_names(header)
        for ours in (ours for ours in self.names if ours not in chosen):
            named = {i: forms for i, forms in spellings.items() if not self._known[ours].isdisjoint(forms)}
            named = {i: forms for i, forms in named.items() if self.measured_in(ours, split[i][1])}
            if ours in self.extras:
                named = {i: forms for i, forms in named.items() if not any(i in others for others in found.values())}
            if sample is not None:
                named = {i: named[i] for i in self._believable(ours, {i: present(sample[i]) for i in named}, named)}
            if fits := _by_name([own.get(ours, ""), *self.names[ours]], named):
                agree = sample is not None and all(sample[i] == sample[fits[0]] for i in fits)
                found[ours] = fits[:1] if ours in self.extras or agree else fits
        # "id" may be a row's number, so it is taken only where no other column could be the one required.
        spare = {i for i, name in enumerate(header) if name}
        spare -= {i for ours, positions in found.items() if ours not in self.extras for i in positions}
        lacking = [ours for ours in self.required if ours not in found and ours not in chosen]
        if len(lacking) == len(spare) == 1 and split[min(spare)] == ("id", ""):
            found[lacking[0]] = list(spare)
        return {ours: found[ours] for ours in self.names if found.get(ours)}

    def positions(
        self, where: str, header: Sequence[str], chosen: Chosen, sample: Sample | None = None
    ) -> dict[str, int]:
        """The position of each of our columns that the header has."""
        found = self.candidates(header, chosen, sample)
        listed = ", ".join(quoted(name, 40) for name in header[:30])
        for ours in [*(ours for ours, theirs in chosen.items() if theirs is not None), *self.required]:
            if ours not in found and chosen.get(ours):
                raise ValueError(f"{where}: has no column {quoted(chosen[ours])}; its columns are {listed}")
            if ours not in found:
                hint = Hint("columns", {ours: "NAME"})
                raise NeedsOption(f"{where}: cannot tell which of {listed} is the {ours}; name it with {hint}")
        for ours, positions in found.items():
            if len(positions) > 1:
                first, second = (header[i] for i in positions[:2])
                hint = Hint("columns", {ours: first})
                way = hint if first != second else "columns=[...], naming all in order"
                raise NeedsOption(
                    f"{where}: both {quoted(first)} and {quoted(second)} could be the {ours}; choose with {way}"
                )
        return {ours: positions[0] for ours, positions in found.items()}

    @cached_property
    def _known(self) -> dict[str, set[str]]:
        return {ours: set(re.findall(r"\w+", " ".join(groups))) for ours, groups in self.names.items()}

    def spellings(self, name: str) -> list[str]:
        """The name without its unit and with it; then the same two without its wrappers."""
        keys = name[:200].split(".")
        while len(keys) > 1 and split_name(keys[0])[0] in self.wrappers:
            del keys[0]
        return [form for stem, unit in (split_name(name), split_name(".".join(keys))) for form in (stem, stem + unit)]

    def _believable(self, ours: str, values: dict[int, list[str]], spellings: dict[int, list[str]]) -> list[int]:
        """Of the columns whose name fits, those whose values do too."""
        for i in list(values):
            checks = [self.vague[ours, form] for form in spellings[i] if (ours, form) in self.vague]
            if checks and not checks[0](values[i]):
                del values[i]
        check = self.holds.get(ours, bool)
        if sound := [i for i, some in values.items() if some and check(some)]:
            fullest = max(len(values[i]) for i in sound)
            return [i for i in sound if 2 * len(values[i]) > fullest]
        if ours in self.extras:  # one that is empty so far may fill later
            return [i for i, some in values.items() if not some]
        return [i for i, some in values.items() if some] or list(values)  # whoever converts it will say what is wrong


def _by_name(groups: Sequence[str], spellings: dict[int, list[str]]) -> list[int]:
    """The columns named in the surest group that names any. A whole name comes before one within wrappers."""
    for group in groups if spellings else ():
        for forms in (slice(0, 2), slice(2, 4)):
            fits: set[int] = set()
            for preference in group.split():
                matches = ([i for i, own in spellings.items() if name in own[forms]] for name in preference.split(">"))
                fits.update(next(filter(None, matches), ()))
            if fits:
                return sorted(fits)
    return []
