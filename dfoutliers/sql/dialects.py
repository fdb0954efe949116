"""What each engine can say. sqlglot knows how it quotes and casts."""

from __future__ import annotations

from dataclasses import dataclass

from dfoutliers import options


@dataclass(frozen=True)
class Dialect:
    grammar: str
    """sqlglot's name for it."""
    nan_is_highest: bool = True
    """Whether NaN compares above every number. Elsewhere it fails all comparisons, or is NULL."""
    ignores_case: bool = True
    """In quoted names."""
    nanoseconds: bool = False
    wide_integers: bool = True
    lacks: tuple[str, ...] = ()
    """The kinds of value that it has no exact type for."""


# With no dialect, the text is what DuckDB, polars, SQLite and PostgreSQL all read alike.
DIALECTS = {
    None: Dialect("postgres", ignores_case=False, nanoseconds=True),
    "duckdb": Dialect("duckdb", nanoseconds=True),
    "polars": Dialect("duckdb", ignores_case=False, nanoseconds=True),
    "sqlite": Dialect(
        "sqlite", nan_is_highest=False, wide_integers=False, lacks=("zoned time", "duration")
    ),
    "postgres": Dialect("postgres", ignores_case=False),
    "mysql": Dialect("mysql", nan_is_highest=False, lacks=("zoned time", "duration")),
    "spark": Dialect("spark", lacks=("time",)),
    "bigquery": Dialect("bigquery", nan_is_highest=False),
    "snowflake": Dialect("snowflake", ignores_case=False, nanoseconds=True, lacks=("duration",)),
}


def named(name: str | None) -> Dialect:
    options.choice("dialect", name, list(DIALECTS))
    return DIALECTS[name]
