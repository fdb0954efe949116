"""The records of what is learnt of text."""

from dfoutliers.expected.text import TextModel, dependencies, shape, spelling
from dfoutliers.storage.schema.record import Record

RECORDS = (
    Record(
        "text",
        TextModel,
        "judged spellings shapes dependencies seen kept votes graded",
        since_version4="votes graded",
    ),
    Record("spelling", spelling.Spelling, "counts mistyped closed tidy normalised"),
    Record("shape", shape.Shape, "forms pattern fault example known families"),
    Record(
        "dependency",
        dependencies.Dependency,
        "key column keys values sizes errors",
        since_version4="errors",
    ),
)
