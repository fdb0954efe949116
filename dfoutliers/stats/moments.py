"""Count, mean and standard deviation, in a form that merges across chunks and machines."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dfoutliers.columns import Floats, Ints

LARGEST = float(np.finfo(np.float64).max)


@dataclass(frozen=True, eq=False)
class Moments:
    """Each group's count, mean and spread. For 1, 2 and 3, `n` is 3, `mean` 2, and `root` √2."""

    n: Ints
    mean: Floats
    root: Floats
    """The root of the summed squared deviations, which overflows later than the sum."""

    @property
    def sd(self) -> Floats:
        """The sample standard deviation (ddof = 1), 0 for fewer than two values."""
        return np.asarray(self.root / np.sqrt(np.maximum(self.n - 1, 1)))

    @classmethod
    def of(cls, block: Floats, lower: Floats, upper: Floats) -> Moments:
        """The moments of each row's values from `lower` to `upper`, both finite."""
        keep = block >= lower[:, None]
        keep &= block <= upper[:, None]
        if keep.all():
            n = np.full(len(block), block.shape[1])
            shift = block[:, 0]
        else:
            n = np.array([np.count_nonzero(keep)]) if len(block) == 1 else keep.sum(axis=1)
            shift = np.where(n > 0, block[np.arange(len(block)), keep.argmax(axis=1)], 0)
            block = block.copy()
            np.copyto(block, shift[:, None], where=~keep)
        # Shifting by one of the values keeps large offsets precise, and a constant exact.
        offset, squares = _sums(block - shift[:, None], n)
        mean = shift + offset
        root = np.sqrt(np.maximum(squares, 0))
        # Rows whose squares overflow or underflow are summed again in a unit of their own.
        extreme = ~np.isfinite(squares) | ((squares < 1e-280) & (offset != 0))
        if extreme.any():
            unit = np.abs(block[extreme]).max(axis=1)
            scaled = block[extreme] / unit[:, None] - (shift[extreme] / unit)[:, None]
            offset, squares = _sums(scaled, n[extreme])
            mean[extreme] = (shift[extreme] / unit + offset) * unit
            root[extreme] = np.sqrt(np.maximum(squares, 0)) * unit
        return cls(n, mean, root)

    @classmethod
    def merge(cls, parts: list[Moments]) -> Moments:
        """The moments of several chunks of the same groups, as if they were one."""
        if len(parts) == 1:
            return parts[0]
        ns = np.array([p.n for p in parts])
        means = np.array([p.mean for p in parts])
        n = ns.sum(axis=0)
        shift = np.take_along_axis(means, ns.argmax(axis=0)[None], axis=0)[0]
        mean = shift + ((means - shift) * (ns / np.maximum(n, 1))).sum(axis=0)
        roots = np.concatenate([[p.root for p in parts], (means - mean) * np.sqrt(ns)])
        return cls(n, mean, np.hypot.reduce(roots, axis=0))


def _sums(shifted: Floats, n: Ints) -> tuple[Floats, Floats]:
    """Each row's mean, and its sum of squared deviations from that."""
    total = shifted.sum(axis=1)
    offset = total / np.maximum(n, 1)
    return offset, np.einsum("ij,ij->i", shifted, shifted) - total * offset
