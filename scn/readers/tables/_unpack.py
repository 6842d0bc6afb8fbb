"""From paths to streams of bytes. Compression and archives are recognised by content."""

import bz2
import glob
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import pyarrow as pa
from tqdm import tqdm

from scn._support import not_found, progress, require_memory
from scn.readers.tables._options import MAX_BYTES, Hint, NeedsOption

BLOCK = 4 * 2**20
_MOST_EXPANSION = 200  # real logs unpack to 5 to 50 times their size
_ALWAYS_ALLOWED = 128 * 2**20
_DEEPEST = 4
_MEMORY_PER_BYTE = 3  # measured on delimited text; web servers' logs take less
_DAMAGE = (OSError, EOFError, RuntimeError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.error, tarfile.TarError)

Blocks = Iterator[bytes]
Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

_CHUNK = 2**16


def list_paths(path: Any) -> list[Path]:
    """The files that a path, a folder, a pattern such as access.log*, or a list of those stands for."""
    given = list(path) if isinstance(path, Iterable) and not isinstance(path, str | io.IOBase) else [path]
    if not all(isinstance(p, str | os.PathLike) for p in given):
        raise TypeError(f"path must be a file name or a list of them, got {path!r:.60}")
    if not given or "" in given:
        raise ValueError("path is empty")
    found: list[Path] = []
    for one in (Path(p).expanduser() for p in given):
        if one.is_dir():
            matches = _files_in(one) or [p for folder in one.glob("[!.]*/") for p in _files_in(folder)]
        else:
            matches = [one] if one.exists() else [Path(p) for p in glob.glob(str(one))]  # noqa: PTH207
        if not matches:
            raise FileNotFoundError(f"{one}: the folder holds no files") if one.is_dir() else not_found(one, "file")
        found += sorted(matches)
    if len({p.resolve() for p in found}) < len(found):
        raise ValueError("path names the same file twice, which would count its lines twice")
    return found


def _files_in(folder: Path) -> list[Path]:
    return [p for p in folder.iterdir() if p.is_file() and not p.name.startswith(".")]


def unpack(path: Path, max_bytes: float | None) -> Iterator[tuple[str, Blocks]]:
    """The name and content of the file, or of each file in it. Read each to its end before asking for the next."""
    packed = path.stat().st_size
    limit = max_bytes or min(MAX_BYTES, max(_ALWAYS_ALLOWED, _MOST_EXPANSION * packed) if packed else MAX_BYTES)
    bar = progress(total=packed or None, desc=path.name, unit="B", unit_scale=True)
    with path.open("rb") as file, bar:
        budget = _Budget(str(path), limit)
        budget.check(packed)
        for name, blocks in _open(str(path), file, budget, _DEEPEST):
            yield name, _with_progress(blocks if max_bytes else _screened(blocks, file, budget), file, bar)


def _screened(blocks: Blocks, file: IO[bytes], budget: "_Budget") -> Blocks:
    """Hold back what unpacks implausibly well, so that a bomb is refused before any time goes into parsing it."""
    held: list[bytes] = []
    for block in blocks:
        held.append(block)
        if not file.seekable() or budget.spent <= _MOST_EXPANSION * file.tell():
            yield from held
            held.clear()
        elif sum(map(len, held)) > _ALWAYS_ALLOWED:
            raise budget.refusal(_ALWAYS_ALLOWED)
    yield from held


def _with_progress(blocks: Blocks, file: IO[bytes], bar: tqdm) -> Blocks:
    for block in blocks:
        bar.update(max(0, file.tell() - bar.n) if file.seekable() else len(block))
        yield block


class _Budget:
    """How many more bytes one file may unpack to."""

    def __init__(self, name: str, limit: float) -> None:
        self.name, self.limit, self.spent = name, limit, 0

    def check(self, more: int) -> None:
        if self.spent + more > self.limit:
            raise self.refusal(self.limit)
        require_memory(f"{self.name}: reading {self.spent + more:,} bytes", _MEMORY_PER_BYTE * (self.spent + more))

    def refusal(self, limit: float) -> ValueError:
        hint = Hint("max_bytes", 10 * int(limit))
        return NeedsOption(
            f"{self.name}: unpacks to more than {limit:,.0f} bytes, the limit for this file; "
            f"if that is right, raise the limit with {hint}"
        )

    def read(self, name: str, head: bytes, stream: Any) -> Blocks:
        block = head
        while block:
            self.check(len(block))
            self.spent += len(block)
            yield block
            try:
                block = stream.read(BLOCK)
            except _DAMAGE as error:
                raise _damaged(name, error) from None


def _damaged(name: str, error: Exception) -> ValueError:
    return ValueError(f"{name}: cannot be unpacked; it may be damaged or cut short ({error})")


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since pipes and decompressors cannot seek."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self.head, self.rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.head.read(len(buffer)) or self.rest.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)


def _open(name: str, stream: Any, budget: _Budget, depth: int) -> Iterator[tuple[str, Blocks]]:
    if depth < 0:
        raise ValueError(f"{name}: is packed more than {_DEEPEST} times over")
    try:
        head = stream.read(min(BLOCK, 2**16))
        whole: Any = io.BufferedReader(_Rewound(head, stream))
        if head.startswith(b"\x1f\x8b\x08"):
            yield from _open(name, gzip.GzipFile(fileobj=whole), budget, depth - 1)
        elif head.startswith(b"BZh") and head[4:10] in (b"1AY&SY", b"\x17rE8P\x90"):
            yield from _open(name, io.BufferedReader(JoinedStreams(whole, bz2.BZ2Decompressor)), budget, depth - 1)
        elif head.startswith(b"\xfd7zXZ\0"):
            xz = partial(lzma.LZMADecompressor, lzma.FORMAT_XZ)
            yield from _open(name, io.BufferedReader(JoinedStreams(whole, xz)), budget, depth - 1)
        elif head.startswith((b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")):
            yield from _open(name, pa.CompressedInputStream(whole, "zstd"), budget, depth - 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _open_zip(name, head, stream, budget, depth - 1)
        elif head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
            for member, content in tar_members(whole):
                budget.check(member.size)
                yield from _open(f"{name}/{member.name}", content, budget, depth - 1)
        else:
            yield name, budget.read(name, head, stream)
    except _DAMAGE as error:
        raise _damaged(name, error) from None


def _open_zip(name: str, head: bytes, stream: Any, budget: _Budget, depth: int) -> Iterator[tuple[str, Blocks]]:
    content = b"".join(budget.read(name, head, stream))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        budget.check(sum(member.file_size for member in archive.infolist()))
        members = zip_members(archive, content)
        if "xl/workbook.xml" in archive.namelist():
            if damaged := archive.testzip():  # the reader of workbooks may stop before a checksum
                raise zipfile.BadZipFile(f"{damaged} fails its checksum")
            yield name, iter([content])
            return
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            raise ValueError(f"{name}: is an office document, but not an xlsx workbook: save it as xlsx or CSV")
        for member in members:
            with archive.open(member) as inner:
                yield from _open(f"{name}/{member.filename}", inner, budget, depth)


class JoinedStreams(io.RawIOBase):
    """The content of bzip2 or xz streams that follow one another, with nothing but zeros between them."""

    def __init__(self, packed: IO[bytes], new_decompressor: Callable[[], Any]) -> None:
        self.packed, self.new_decompressor = packed, new_decompressor
        self.decompressor = new_decompressor()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data:
            more = b""
            if self.decompressor.eof:
                if not (more := self._next_stream()):
                    return 0
                self.decompressor = self.new_decompressor()
            elif self.decompressor.needs_input and not (more := self.packed.read(_CHUNK)):
                raise EOFError("it ends inside a stream")
            data = self.decompressor.decompress(more, len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def _next_stream(self) -> bytes:
        """The first bytes after the padding, or none at the end of the file."""
        start = self.decompressor.unused_data.lstrip(b"\0")
        while not start and (chunk := self.packed.read(_CHUNK)):
            start = chunk.lstrip(b"\0")
        return bytes(start)


def tar_members(stream: IO[bytes]) -> Iterator[tuple[tarfile.TarInfo, IO[bytes] | None]]:
    """Each file with its content. The stream is read to its end, so that a checksum around it is verified too."""
    closed = False  # whether the last block was one of the empty ones that end an archive

    class StrictHeader(tarfile.TarInfo):
        @classmethod
        def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
            nonlocal closed
            try:
                member = super().fromtarfile(archive)
            except tarfile.HeaderError as error:
                kind = type(error).__name__  # the subclasses are not public
                if kind != "EOFHeaderError" and not (kind == "EmptyHeaderError" and closed):
                    raise tarfile.ReadError(f"{error} at byte {archive.offset:,}") from None
                closed = True
                raise
            closed = False
            return member

    # Archives that were joined together have empty blocks between them.
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=StrictHeader, ignore_zeros=True) as archive:
        for member in archive:
            if member.isfile() and not _hidden(member.name):
                yield member, archive.extractfile(member)


def zip_members(archive: zipfile.ZipFile, content: bytes) -> list[zipfile.ZipInfo]:
    """The files in order of name, several of one name included."""
    members = archive.infolist()
    end = content.rfind(b"PK\x05\x06")
    declared = int.from_bytes(content[end + 10 : end + 12], "little")
    complete = declared in (len(members) % 2**16, 2**16 - 1)  # the largest value refers to a longer record
    if not complete or min((member.header_offset for member in members), default=0) != 0:
        raise zipfile.BadZipFile("its directory does not list all of it")
    for member in members:
        archive.open(member).close()  # which compares the name in the directory with the member's own
    files = [member for member in members if not member.is_dir() and not _hidden(member.filename)]
    return sorted(files, key=lambda member: member.filename)


def _hidden(member: str) -> bool:
    return member.startswith("__MACOSX/") or Path(member).name.startswith(".")
