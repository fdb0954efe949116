"""Targets that are no plain local file."""

import errno
import io
import os
from contextlib import contextmanager

from dfoutliers import files


class CloudPath(os.PathLike):
    """As in cloudpathlib: its file-system path is a cache, and only its own `open` uploads."""

    def __init__(self, cache):
        self.cache = cache
        self.uploaded = b"old"

    def __str__(self):
        return "s3://bucket/rules.yml"

    def __fspath__(self):
        return str(self.cache)

    @contextmanager
    def open(self, mode):
        yield (file := io.BytesIO(self.uploaded if mode == "rb" else b""))
        self.uploaded = file.getvalue()


def test_a_cloud_path_is_read_and_written_through_itself(tmp_path):
    path = CloudPath(tmp_path / "cache")
    with files.replacing(path) as file:
        file.write(b"new")
    with files.opened(path, "rb") as file:
        assert file.read() == path.uploaded == b"new"
    assert not path.cache.exists()


def test_a_file_is_replaced_where_no_owner_or_mode_can_be_set(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    (path := tmp_path / "rules.yml").write_bytes(b"old")
    monkeypatch.setattr(os, "chown", refuse, raising=False)
    monkeypatch.setattr(os, "chmod", refuse)
    with files.replacing(path) as file:
        file.write(b"new")
    assert path.read_bytes() == b"new"
