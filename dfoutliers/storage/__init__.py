"""The saved-model format, described in docs/model-format.md."""

from dfoutliers.storage.archive import fetch, read, write

__all__ = ["fetch", "read", "write"]
