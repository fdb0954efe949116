"""DuckDB relations and the tables of any DB-API connection, which rules judge where they are."""
