"""A packed file is read whole, or refused."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pyarrow as pa
import pytest

import scn

IDS = [f"/{n}" for n in range(40)]
HALVES = ["".join(f"{name}\n" for name in half).encode() for half in (IDS[:20], IDS[20:])]


def tarred(parts):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        for part in parts:
            member = tarfile.TarInfo("access.log")
            member.size = len(part)
            archive.addfile(member, io.BytesIO(part))
    return buffer.getvalue()


def zipped(parts):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for k, part in enumerate(parts):
            archive.writestr(zipfile.ZipInfo(f"log{k}"), part)
    return buffer.getvalue().replace(b"log1", b"log0")


STREAMS = {"bzip2": bz2.compress, "xz": lzma.compress, "gzip": lambda data: gzip.compress(data, mtime=0)}
CHECKED = {name: b"".join(map(pack, HALVES)) for name, pack in STREAMS.items()}
CHECKED |= {"zip with one name twice": zipped(HALVES), "tar in gzip": STREAMS["gzip"](tarred(HALVES))}
VALID = CHECKED | {
    "xz with padding": b"".join(lzma.compress(half) + bytes(2**17) for half in HALVES),
    "bzip2 with an empty stream": b"".join(map(bz2.compress, (HALVES[0], b"", HALVES[1]))),
    "zstd": b"".join(pa.compress(half, "zstd", asbytes=True) for half in HALVES),
    "tar": tarred(HALVES),
    "joined tars": tarred(HALVES[:1]) + tarred(HALVES[1:]),
}


@pytest.mark.parametrize("name", VALID)
def test_valid_archives_are_read_whole(save, name):
    assert scn.read_requests(save(VALID[name]))["file"].tolist() == IDS


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKED)
def test_no_changed_byte_changes_the_log(save, name):
    content, refused = CHECKED[name], 0
    for at in range(12, len(content)):  # after the signature, without which it is another kind of file
        try:
            log = scn.read_requests(save(content[:at] + bytes([content[at] ^ 0x41]) + content[at + 1 :]))
        except ValueError:
            refused += 1
        else:
            assert log["file"].tolist() == IDS, at
    assert refused > len(content) / 2


@pytest.mark.parametrize(
    "content",
    [
        *(VALID[name][:-3] for name in ("bzip2", "xz", "gzip", "zstd", "tar in gzip")),
        *(pack(HALVES[0]) + pack(HALVES[1])[:2] for pack in STREAMS.values()),
        *(VALID["tar"][:end] for end in (1024, 1100, 1540)),
        VALID["tar"][:1024] + b"X" + VALID["tar"][1025:],
        zipped(HALVES[:1]) + zipped(HALVES[1:]),
    ],
    ids=range(13),
)
def test_damage_is_an_error(save, content):
    with pytest.raises(ValueError, match=r"my\.log.*damaged or cut short"):
        scn.read_requests(save(content, "my.log"))
