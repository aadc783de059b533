"""Stored files: atomic writes, provenance, and versioned archives that hold no pickle."""

import json
import math
import os
import platform
import secrets
import tempfile
import time
import zipfile
from collections import Counter, defaultdict, deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import IO, Any

import numpy as np

from yardsale_mesa.version import __version__

PathLike = str | os.PathLike[str]
NUMERIC = "biuf"  # the kinds of dtype that a stored array may have, besides text
_HEADER = "header"
SMALL, _MOST_PACKED = 2**23, 20  # an archive may unpack to this many bytes, and times its size
_CONTAINERS: dict[str, type] = {"tuple": tuple, "set": set, "frozenset": frozenset}
_DEFAULTS = {kind.__name__: kind for kind in (bool, int, float, list, set, dict)}


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """The file is either whole or as it was, whatever interrupts the writing."""
    target = Path(path)
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {target}: there is no folder {target.parent}")
    temporary = target.with_name(f".{target.name}.{secrets.token_hex(4)}.tmp")
    try:
        with open(temporary, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(temporary, target)
    finally:
        discard(temporary)


def _replace(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or a sync tool holds a new file for a moment."""
    for pause in (0.02, 0.1, 0.4):
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    os.replace(source, target)


def discard(path: Path) -> None:
    """Remove a file that does no harm if it stays."""
    with suppress(OSError):
        path.unlink()


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic_write(path) as file:
        file.write(content)


def make_folder(path: Path) -> None:
    """Before the work starts, so that a folder that cannot be written loses nothing."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise OSError(
            f"cannot write to the folder {path}: {error.strerror}. Choose another"
        ) from None


@cache
def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("mesa", "numba", "numpy")}
    return {"yardsale_mesa": __version__, "python": platform.python_version(), **libraries}


class Unstorable(TypeError):
    """A value that is more than numbers, text and containers of them."""


@dataclass(frozen=True)
class StoredAgent:
    """Stands for the agent in that row of a checkpoint's columns."""

    place: int


@dataclass(frozen=True)
class Link:
    """Stands for one of a checkpoint's objects."""

    place: int


@dataclass(frozen=True)
class Instance:
    """Of a user's class, by name."""

    name: str
    content: Any


_STAND_INS: dict[str, type] = {"agent": StoredAgent, "link": Link, "instance": Instance}


class _Encoder:
    """JSON for the structure. What JSON lacks is an object with one key that names the type."""

    def __init__(self) -> None:
        self.arrays: dict[int, tuple[str, np.ndarray]] = {}

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in NUMERIC + "U":
            value = value.item()
        if value is None or type(value) in (bool, int, float, str):
            return value
        if type(value) is list:
            return [self.encode(item) for item in value]
        if type(value) is dict:
            if all(type(key) is str for key in value):
                return {"dict": {key: self.encode(item) for key, item in value.items()}}
            return {"pairs": [[self.encode(k), self.encode(v)] for k, v in value.items()]}
        if type(value) in _CONTAINERS.values():
            return {type(value).__name__: [self.encode(item) for item in value]}
        if type(value) is deque:
            return {"deque": [value.maxlen, *map(self.encode, value)]}
        if type(value) is Counter:
            return {"counter": self.encode(list(value.items()))}
        if type(value) is defaultdict and value.default_factory in _DEFAULTS.values():
            return {"defaultdict": self.encode([value.default_factory.__name__, *value.items()])}  # type: ignore[union-attr]
        if type(value) in (StoredAgent, Link):
            return {"agent" if type(value) is StoredAgent else "link": [value.place]}
        if type(value) is Instance:
            return {"instance": [value.name, self.encode(value.content)]}
        if type(value) is np.ndarray and value.dtype.kind in NUMERIC + "U":
            return {"array": self.arrays.setdefault(id(value), (f"a{len(self.arrays)}", value))[0]}
        if type(value) is np.ndarray and value.dtype.hasobject and value.ndim == 1:
            return {"objects": self.encode(value.tolist())}
        raise Unstorable(type(value).__name__)


def is_storable(value: Any) -> bool:
    try:
        _Encoder().encode(value)
    except (Unstorable, RecursionError):
        return False
    return True


def _decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_decode(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    [(tag, content)] = value.items()
    if tag == "dict":
        return {key: _decode(item, arrays) for key, item in content.items()}
    if tag == "array":
        return arrays[content]
    items = _decode(content, arrays)
    if tag == "deque":
        return deque(items[1:], items[0])
    if tag == "counter":
        return Counter(dict(items))
    if tag == "defaultdict":
        return defaultdict(_DEFAULTS[items[0]], items[1:])
    if tag in _STAND_INS:
        return _STAND_INS[tag](*items)
    if tag == "objects":
        return np.fromiter(items, object, len(items))
    return dict(items) if tag == "pairs" else _CONTAINERS[tag](items)


def write_archive(path: PathLike, kind: str, version: int, content: dict[str, Any]) -> None:
    encoder = _Encoder()
    header = {"format": kind, "version": version, "written_by": versions()}
    text = json.dumps(header | {"content": encoder.encode(content)})
    arrays: Any = {_HEADER: np.frombuffer(text.encode(), np.uint8), **dict(encoder.arrays.values())}
    with atomic_write(path) as file:
        np.savez(file, **arrays)


def check_format(path: PathLike, header: Any, kind: str, version: int) -> None:
    if not isinstance(header, dict) or header.get("format") != kind:
        raise ValueError(f"{path} is not a {kind}")
    if header.get("version") not in range(1, version + 1):
        raise ValueError(
            f"{path} has format version {header.get('version')}, and this release reads up to "
            f"version {version}. It was written by a newer yardsale_mesa: upgrade to open it"
        )


class Damaged(ValueError):
    """A file that cannot be read."""


def damaged(path: PathLike, kind: str, error: BaseException) -> Damaged:
    return Damaged(
        f"{path} is damaged, or is not a {kind} ({type(error).__name__}: {error}). "
        "Use another copy of the file"
    )


def read_json(path: Path, kind: str, version: int) -> dict[str, Any]:
    try:
        found = json.loads(path.read_bytes())
    except ValueError as error:
        raise damaged(path, kind, error) from error
    check_format(path, found, kind, version)
    return found


def read_archive(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    with open(path, "rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                _check_size(path, archive, os.fstat(file.fileno()).st_size)
                arrays = {
                    name.removesuffix(".npy"): _read(archive, name) for name in archive.namelist()
                }
            header = json.loads(arrays[_HEADER].tobytes())
        except Damaged:
            raise
        except Exception as error:  # zipfile and NumPy raise a dozen kinds between them
            raise damaged(path, kind, error) from error
    check_format(path, header, kind, version)
    try:
        return _decode(header["content"], arrays)
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise damaged(path, kind, error) from error


def _check_size(path: PathLike, archive: zipfile.ZipFile, size: int) -> None:
    """We never compress, so our own files always pass. Only deflate unpacks in bounded steps."""
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    is_usual = all(m.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members)
    if unpacked > SMALL + _MOST_PACKED * size or not is_usual:
        raise Damaged(
            f"{path} has {size:,} bytes and would unpack to {unpacked:,}: yardsale_mesa did not "
            "write it so. If you compressed it yourself, unpack it first: "
            'numpy.savez("unpacked.npz", **numpy.load(path))'
        )


def _read(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if not array.nbytes and math.prod(filter(None, array.shape)) > SMALL:
            raise ValueError(f"{name} has a shape, but no content")
        if member.read(1):  # the checksum is only checked at the member's very end
            raise ValueError(f"{name} is longer than its header says")
    return array
