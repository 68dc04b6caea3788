"""A digest of all the source that can be compiled into a module's functions."""

import hashlib
import re
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
# Ruff sees to it that the package's imports are absolute.
_IMPORT = re.compile(rf"(?:from|import) ({_PACKAGE.name}[\w.]*)(?: import (\([^)]*|.*))?")


@cache
def cache_key(module: str) -> str:
    """Digest a module, all that it imports however indirectly, and our extensions of numba."""
    files, digest = [*_files(module), *sorted(_PACKAGE.glob("_numba/*.py"))], hashlib.sha256()
    for file in files:
        source, imported = _read(file)
        digest.update(source)
        files.extend(sorted(imported - set(files)))
    return digest.hexdigest()[:12]


@cache
def _read(file: Path) -> tuple[bytes, set[Path]]:
    source, imported = file.read_bytes(), set()
    for module, names in _IMPORT.findall(source.decode()):
        imported.update(_files(module))
        for name in re.findall(r"\w+", names):  # It may be a module too.
            imported.update(_files(f"{module}.{name}"))
    return source, imported


def _files(module: str) -> list[Path]:
    path = _PACKAGE.parent.joinpath(*module.split("."))
    return [file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file()]
