"""The saved-model format, described in docs/model-format.md."""

from dfoutliers.storage.archive import read, write

__all__ = ["read", "write"]
