"""Output files are written whole or not at all."""

from __future__ import annotations

import os
import shutil
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from lpmaint.errors import InputError

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_read: ContextVar[list[Path] | None] = ContextVar("read", default=None)


@contextmanager
def sparing_inputs() -> Iterator[None]:
    """Within the block, a file that has been read cannot be written."""
    token = _read.set([])
    try:
        yield
    finally:
        _read.reset(token)


def note_read(path: Path) -> None:
    if (paths := _read.get()) is not None:
        paths.append(path)


def check_writable(path: str | os.PathLike[str]) -> Path:
    """The file that `path` leads to, if there is a place for it."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist; create it first")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device; give the name of a file")
    # Renaming over a file asks nothing of the file's own permissions, and the superuser passes every test of access.
    if target.exists() and not (os.access(target, os.W_OK) and target.stat().st_mode & _WRITABLE):
        raise InputError(f"cannot write {path}: the file is read-only; make it writable, or choose another name")
    if target.exists() and any(read.exists() and target.samefile(read) for read in _read.get() or ()):
        raise InputError(f"writing {path} would replace a file that is being read; choose another name")
    return target


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which becomes `path` if the block ends without an error."""
    target = check_writable(path)
    scratch = target.with_name(f".{os.urandom(6).hex()}{target.suffix}")
    try:
        yield scratch
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror or error}; close it in other programs, or choose another place"
        ) from None
    finally:
        scratch.unlink(missing_ok=True)
