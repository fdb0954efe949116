"""The container: an uncompressed ZIP of one JSON header and raw arrays."""

import io
import json
import lzma
import zipfile
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from dfoutliers import options
from dfoutliers.engine.fitted import Fitted
from dfoutliers.errors import ModelFileError
from dfoutliers.files import Target, local_path, opened, replacing
from dfoutliers.storage import contents
from dfoutliers.version import __version__

FORMAT = "dfoutliers-model"
VERSION = 4
HEADER = "model.json"
_DAMAGE = (
    ArithmeticError, AttributeError, EOFError, LookupError, OSError, RuntimeError, TypeError,
    ValueError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, pa.ArrowException,
)  # fmt: skip


def write(fitted: Fitted, library: str, path: Target) -> None:
    described, arrays = contents.take_apart(fitted)
    header = {"format": FORMAT, "version": VERSION, "written_by": __version__, "library": library}
    layouts = {name: {"dtype": a.dtype.str, "shape": a.shape} for name, a in arrays.items()}
    text = json.dumps({**header, **described, "arrays": layouts}, allow_nan=False)
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same model gives the same bytes.
        archive.writestr(zipfile.ZipInfo(HEADER), text)
        for name, array in arrays.items():
            archive.writestr(zipfile.ZipInfo(name), array.tobytes())


def fetch(target: Target, max_bytes: int) -> tuple[io.BytesIO, str]:
    """A file's content, and its name for messages."""
    options.whole("max_bytes", max_bytes, 1)
    local = local_path(target)
    named: Any = target if isinstance(target, str) else getattr(target, "name", "The file")
    path = str(local or named)
    if local is not None and local.is_dir():
        raise ModelFileError(f"{path} is not a dfoutliers model: it is a folder.")
    _require_size(path, local.stat().st_size if local else 0, max_bytes)
    content = io.BytesIO()
    with opened(target, "rb") as file:
        while content.write(file.read(2**20)):
            _require_size(path, content.tell(), max_bytes)
    return content, path


def read(content: io.BytesIO, path: str, max_bytes: int) -> tuple[Fitted, str]:
    """The fit in what `fetch` gave, and the library that it was made with."""
    size = content.tell()
    if not b"PK\x03\x04".startswith(content.getbuffer()[:4]):
        raise ModelFileError(f"{path} is not a dfoutliers model: it is no ZIP archive.")
    try:
        if not zipfile.is_zipfile(content):
            raise ModelFileError(f"{path} is truncated: it ends after {size:,} bytes, unfinished.")
        return _unpack(zipfile.ZipFile(content), path, max_bytes)
    except ModelFileError:
        raise
    except _DAMAGE as error:
        raise ModelFileError(f"{path} is damaged: {type(error).__name__}: {error}") from error


def _require_size(path: str, size: int, max_bytes: int) -> None:
    if size > max_bytes:
        raise ModelFileError(
            f"{path} is too large: {size:,} bytes, past the limit of {max_bytes:,}. "
            "If it is a model of yours, raise max_bytes."
        )


def _unpack(archive: zipfile.ZipFile, path: str, max_bytes: int) -> tuple[Fitted, str]:
    _require_size(path, sum(member.file_size for member in archive.infolist()), max_bytes)
    header: Any = json.loads(archive.read(HEADER)) if HEADER in archive.namelist() else None
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ModelFileError(f"{path} is not a dfoutliers model: it has no {HEADER} that says so.")
    if (version := header["version"]) > VERSION:
        raise ModelFileError(
            f"{path} has format version {version}, newer than the version {VERSION} that "
            f"dfoutliers {__version__} reads. Upgrade dfoutliers."
        )
    if version not in range(1, VERSION + 1) or header["library"] not in ("pandas", "polars"):
        raise ValueError("its version or library is unknown")
    arrays = {}
    for name, layout in header["arrays"].items():
        if layout["dtype"] not in contents.DTYPES.values():
            raise ValueError(f"array {name} has the type {layout['dtype']!r}")
        arrays[name] = np.frombuffer(archive.read(name), layout["dtype"]).reshape(layout["shape"])
    return contents.put_together(header, arrays), header["library"]
