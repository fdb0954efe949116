"""What a model file says of one kind of object, apart from how the code names it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Record:
    """`name` and the keys are the format. The class and its attributes may be renamed freely."""

    name: str
    kind: type
    keys: str
    """The stored keys, between spaces. One whose attribute has another name is "key=attribute"."""
    from_version2: Callable[..., Any] | None = None
    """Builds the object from the keys of version 2, unless defaults fill those that it lacks."""
    since_version4: str = ""
    """Those of the keys that earlier versions lack. Their attributes have defaults."""
    to_version4: Callable[[Any], Any] | None = None
    """Brings an object that an earlier version stored up to date, if its defaults do not."""

    @property
    def attributes(self) -> dict[str, str]:
        return {key.partition("=")[0]: key.rpartition("=")[2] for key in self.keys.split()}

    def build(self, entries: Mapping[str, Any], version: int) -> Any:
        if version == 2 and self.from_version2:
            return self.from_version2(**entries)
        absent = set(self.since_version4.split()) if version < 4 else set()
        if version > 2 and entries.keys() != self.attributes.keys() - absent:
            raise ValueError(f"a record of {self.name} must have the keys {self.keys}")
        built = self.kind(**{self.attributes[key]: value for key, value in entries.items()})
        return self.to_version4(built) if version < 4 and self.to_version4 else built
