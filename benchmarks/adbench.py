"""Mean ROC AUC on ADBench tables, with default options, beside Isolation Forest, ECOD and KNN.

    python benchmarks/adbench.py FOLDER [--rows 10000]

FOLDER holds ADBench's .npz files, with arrays X and y. Longer tables are cut to a random --rows.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measure import header, row
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from sklearn.ensemble import IsolationForest
from sklearn.metrics import roc_auc_score

import dfoutliers as dfo

NAMES = ["stroud", "auto", "Isolation Forest", "ECOD", "KNN"]


def scores(points, reference=None):
    fitted = points if reference is None else reference
    known = None if reference is None else pd.DataFrame(reference)
    for method in ("stroud", "auto"):
        yield dfo.outliers(pd.DataFrame(points)).score(method=method, reference=known)
    yield -IsolationForest(random_state=0).fit(fitted).score_samples(points)
    for peer in (ECOD().fit(fitted), KNN().fit(fitted)):
        yield peer.decision_scores_ if reference is None else peer.decision_function(points)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=10_000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    header("Table", *NAMES, *(f"{name}, with reference" for name in NAMES))
    found = []
    for path in sorted(arguments.folder.glob("*.npz")):
        with np.load(path) as table:
            order = np.random.default_rng(0).permutation(len(table["y"]))[: arguments.rows]
            points, odd = table["X"][order].astype(float), table["y"][order] == 1
        known = ~odd & (np.cumsum(~odd) % 2 == 0)
        aucs = [roc_auc_score(odd, score) for score in scores(points)]
        aucs += [
            roc_auc_score(odd[~known], score) for score in scores(points[~known], points[known])
        ]
        found.append(aucs)
        row(path.stem, *(f"{100 * auc:.1f}" for auc in aucs))
    row(f"Mean of {len(found)}", *(f"{100 * auc:.1f}" for auc in np.mean(found, axis=0)))


if __name__ == "__main__":
    main()
