"""Find, clean and explain outliers in pandas and polars frames."""

__version__ = "0.1.0"
