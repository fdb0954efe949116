"""polars queries and expressions."""
