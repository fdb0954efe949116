"""What each engine can say. sqlglot knows how it casts."""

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
    text: str | None = None
    """A column as the text that a client fetches, compared exactly whatever its collation."""
    fetched: str = "{}"
    """What to cast to a double, to get the number that a client fetches from a 4-byte float."""
    matches: str | None = None
    """Whether a text matches a regular expression. `end` anchors one at the very end."""
    end: str = "$"
    seconds: str | None = None
    """A date or time as seconds since 1970."""
    span: str | None = None
    """A duration in seconds."""
    length: str = "LENGTH"
    """The function that counts a text's characters."""
    code: str = "ASCII"
    """The function that gives a character's code."""
    backslashes: bool = False
    """Whether a backslash in a string starts an escape."""
    overflows: bool = False
    """Whether arithmetic that leaves the range of a double is an error."""


_EPOCH = "EXTRACT(EPOCH FROM {})"
# With no dialect, the text is what DuckDB, polars, SQLite and PostgreSQL all read alike.
DIALECTS = {
    None: Dialect("postgres", ignores_case=False, nanoseconds=True),
    "duckdb": Dialect(
        "duckdb",
        nanoseconds=True,
        text='CAST({} AS TEXT) COLLATE "binary"',
        matches="REGEXP_MATCHES({}, {})",
        seconds=_EPOCH,
        span=_EPOCH,
    ),
    "polars": Dialect("duckdb", ignores_case=False, nanoseconds=True, matches="{} ~ {}"),
    "sqlite": Dialect(
        "sqlite",
        nan_is_highest=False,
        wide_integers=False,
        lacks=("zoned time", "duration"),
        text="CAST({} AS TEXT) COLLATE BINARY",
        seconds="ROUND((JULIANDAY({}) - 2440587.5) * 86400, 3)",
        code="UNICODE",
    ),
    "postgres": Dialect(
        "postgres",
        ignores_case=False,
        text='CONCAT({}) COLLATE "C"',  # a cast would trim a char(n), and add /32 to an inet
        fetched="CAST({} AS TEXT)",
        matches="{} ~ {}",
        seconds=_EPOCH,
        span=_EPOCH,
        overflows=True,
    ),
    "mysql": Dialect(
        "mysql",
        backslashes=True,
        nan_is_highest=False,
        lacks=("zoned time", "duration"),
        text="CONVERT({} USING utf8mb4) COLLATE utf8mb4_bin",
        fetched="CAST({} AS CHAR)",
        matches="{} REGEXP {}",
        end=r"\z",
        seconds="(TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {}) / 1e6)",
        span="TIME_TO_SEC({})",
        length="CHAR_LENGTH",
        overflows=True,
    ),
    "spark": Dialect(
        "spark",
        backslashes=True,
        lacks=("time",),
        text="CAST(CAST({} AS BINARY) AS STRING)",
        matches="{} RLIKE {}",
        end=r"\z",
        seconds="CAST(CAST({} AS TIMESTAMP_NTZ) - TIMESTAMP_NTZ '1970-01-01' AS DECIMAL(20, 6))",
        span="CAST(CAST({} AS INTERVAL DAY TO SECOND) AS DECIMAL(20, 6))",
    ),
    "bigquery": Dialect(
        "bigquery",
        backslashes=True,
        nan_is_highest=False,
        matches="REGEXP_CONTAINS({}, {})",
        seconds="(UNIX_MICROS(CAST({} AS TIMESTAMP)) / 1e6)",
        code="UNICODE",
        overflows=True,
    ),
    "snowflake": Dialect(
        "snowflake",
        backslashes=True,
        ignores_case=False,
        nanoseconds=True,
        lacks=("duration",),
        matches="REGEXP_LIKE({}, {})",
        seconds="(DATE_PART(EPOCH_MICROSECOND, CAST({} AS TIMESTAMP_NTZ)) / 1e6)",
        code="UNICODE",
    ),
}


def named(name: str | None) -> Dialect:
    options.choice("dialect", name, list(DIALECTS))
    return DIALECTS[name]
