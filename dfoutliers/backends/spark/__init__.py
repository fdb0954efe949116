"""PySpark DataFrames. This package is imported only when one is met."""
