"""Exact Euclidean nearest neighbours, on all cores and in bounded memory."""

from dfoutliers.neighbors.index import Index

__all__ = ["Index"]
