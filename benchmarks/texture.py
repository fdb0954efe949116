"""StrOUD's experiments on the Texture data, where class 13 stands for the outliers.

python benchmarks/texture.py CSV
"""

import sys

import numpy as np
import pandas as pd
from measure import header, row

import dfoutliers as dfo


def report(title, masks, outliers):
    found, false = np.array([(mask[:outliers].mean(), mask[outliers:].mean()) for mask in masks]).T
    spread = f" ({found.min():.0%} to {found.max():.0%})" if np.ptp(found) else ""
    row(title, f"{found.mean():.0%}{spread}", f"{false.mean():.1%}")


def main():
    data = pd.read_csv(sys.argv[1]).sample(frac=1, random_state=0)
    odd, usual = data[data["class"] == 13], data[data["class"] != 13]
    columns = list(data.columns.drop("class"))

    def stroud(parts, **options):
        return dfo.outliers(pd.concat(parts)).stroud(columns, scale=None, sample=None, **options)

    header("Experiment", "Outliers found", "Others flagged")
    ways = {
        "no clusters": {},
        "10 clusters": {"clusters": "class"},
        "10 clusters, pooled": {"clusters": "class", "calibration": "pooled"},
    }
    for title, options in ways.items():
        masks = [
            stroud([odd, held], reference=usual.drop(held.index), k=5, **options)
            for held in (usual[start : start + 223] for start in range(0, 4460, 446))
        ]
        report(f"Against a reference, {title}", masks, len(odd))
    for others, outliers, k in ((4250, 10, 5), (4250, 50, 40), (4250, 100, 100), (5000, 100, 100)):
        masks = [
            stroud([odd[start : start + outliers], usual[:others]], k=k)
            for start in range(0, 500, 100)
        ]
        report(f"Cleaning {outliers} among {others:,}, k = {k}", masks, outliers)


if __name__ == "__main__":
    main()
