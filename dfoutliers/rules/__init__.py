"""What a table keeps to, as rules that a person can read, and a gate for each batch."""

from dfoutliers.rules.public import Rules

__all__ = ["Rules"]
