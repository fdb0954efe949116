"""Read and write a path, an fsspec URL or a file object. A file is written whole or not at all."""

import io
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, TypeAlias, cast

from dfoutliers.errors import MissingExtraError, OptionError

Target: TypeAlias = str | os.PathLike[str] | IO[bytes]

_URL = re.compile(r"(\w+::)*[a-z][a-z0-9+.-]+://", re.IGNORECASE)
_FILE_URL = re.compile(r"(?i)(?:\w*cache::)*(?:file|local):(?://localhost(?=/)|//|(?=/))")


def opened(target: Target, mode: str) -> AbstractContextManager[IO[bytes]]:
    """A binary file. One that the caller opened is left open."""
    if (path := local_path(target)) is not None:
        return path.open(mode)
    if isinstance(target, os.PathLike):  # a remote one, which knows how to open itself
        return cast(Any, target).open(mode)  # type: ignore[no-any-return]
    if isinstance(target, str):
        if find_spec("fsspec") is None:
            raise MissingExtraError(f"A URL such as {target!r} needs fsspec: pip install fsspec.")
        return import_module("fsspec").open(target, mode)  # type: ignore[no-any-return]
    if isinstance(target, io.TextIOBase) or not hasattr(
        target, {"rb": "read", "wb": "write"}[mode]
    ):
        kind = type(target).__name__
        raise OptionError(f"Give a path, a URL or a file opened as {mode!r}, not a {kind}.")
    return nullcontext(target)


def local_path(target: Target) -> Path | None:
    """The path of a file on this machine, however it is spelt.

    A cloud path has none, although it gives that of its cache to `os.fspath`.
    """
    if not isinstance(target, str | os.PathLike):
        return None
    if isinstance(target, str) and (scheme := _FILE_URL.match(target)):
        from urllib.request import url2pathname

        target = url2pathname(target[scheme.end() :].replace("#", "%23").replace("?", "%3F"))
    elif _URL.match(str(target)):
        return None
    return Path(target).expanduser()


@contextmanager
def replacing(target: Target) -> Iterator[IO[bytes]]:
    """A new file that takes the place of `target` once the block has ended without an error."""
    path = local_path(target)
    if path is None or (path.exists() and not path.is_file()):  # a pipe or a device stays one
        yield (content := io.BytesIO())
        with opened(target, "wb") as file:
            file.write(content.getvalue())
        return
    path = path.resolve()
    if isinstance(target, str) and _FILE_URL.match(target):  # as for any other URL
        path.parent.mkdir(parents=True, exist_ok=True)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: the folder does not exist.")
    draft = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("xb") as file:
            if path.is_file():  # before it holds anything that others may not read
                _copy_access(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(old: Path, new: Path) -> None:
    status: Any = old.stat()
    for owner, group in ((-1, status.st_gid), (status.st_uid, -1)) if hasattr(os, "chown") else ():
        with suppress(OSError):  # only root may give a file away, and only to a user that it knows
            os.chown(new, owner, group)
    if new.stat().st_mode != status.st_mode:  # a mounted bucket has one mode, and refuses to set it
        shutil.copymode(old, new)
