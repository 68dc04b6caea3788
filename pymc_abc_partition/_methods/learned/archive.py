"""Files of arrays and text, which run no code when they are read."""

import hashlib
import io
import json
import os
import uuid
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


class FileKind(NamedTuple):
    """What a file holds, and the format that this release writes. It reads earlier ones too."""

    name: str
    version: int


def read_path(argument: str, path: Any) -> Path:
    """Return a user's path, or raise."""
    if not isinstance(path, str | os.PathLike) or not str(path):
        raise TypeError(f"{argument} must be a path, got {path!r}; pass a string or a Path")
    return Path(path).expanduser()


def encode(kind: FileKind, text: dict[str, Any], arrays: Arrays) -> bytes:
    """Return a NumPy archive, whose checksums show any damage."""
    header = json.dumps({"kind": kind.name, "format_version": kind.version} | text).encode()
    members: dict[str, Any] = {"text": np.frombuffer(header, np.uint8)} | arrays
    np.savez(buffer := io.BytesIO(), **members)
    return buffer.getvalue()


def decode(kind: FileKind, content: bytes, name: Any, remedy: str) -> tuple[dict[str, Any], Arrays]:
    """Return what `encode` was given. `name` and `remedy` are for errors."""
    try:
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        text = json.loads(arrays.pop("text").tobytes())
        found, version = text["kind"], text["format_version"]
    except Exception as error:  # zipfile, NumPy and json have a dozen ways to say this.
        raise ValueError(
            f"{name} is cut short, damaged, or not a {kind.name} ({type(error).__name__}); {remedy}"
        ) from error
    if found != kind.name:
        raise ValueError(f"{name} holds a {found}, not a {kind.name}; {remedy}")
    check_version(name, version, kind.version)
    return _Required(name, remedy, text), _Required(name, remedy, arrays)


def check_version(name: Any, version: int, newest: int) -> None:
    """Raise if a later release wrote something."""
    if version > newest:
        raise ValueError(
            f"{name} has format {version}, and this release reads formats up to {newest}; "
            "upgrade pymc-abc-partition"
        )


def write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, even if the process is killed."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def digest(*arrays: NDArray[Any]) -> str:
    """Return a short name for some arrays' contents."""
    return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:12]


def prefixed(prefix: str, arrays: Arrays) -> Arrays:
    """Put arrays in a folder of an archive."""
    return {f"{prefix}/{name}": array for name, array in arrays.items()}


class _Required(dict[str, Any]):
    """An archive's directory has no checksum, so damage to it shows as a missing entry."""

    def __init__(self, name: Any, remedy: str, entries: dict[str, Any]) -> None:
        super().__init__(entries)
        self._name, self._remedy = name, remedy

    def __missing__(self, key: str) -> Any:
        raise ValueError(f"{self._name} is damaged: it lacks {key!r}; {self._remedy}")
