import dataclasses
import datetime as dt
import json
import os
import pickle
import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import saved_models
from helpers import METHODS, planted

import dfoutliers as dfo
from dfoutliers.storage.archive import VERSION
from dfoutliers.storage.schema import RECORDS

MODELS = Path(__file__).parent / "models"
VERSION_1 = MODELS / "v1"
ONLY_IN_VERSION_2 = {"in context", "prediction", "scale", "terms", "pair", "fine table"}


@pytest.fixture
def saved(tmp_path):
    planted().outliers.fit(method="stroud", by="g").save(tmp_path / "model.dfo")
    return tmp_path / "model.dfo"


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["model.json"])
    change(header)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (members | {"model.json": json.dumps(header)}).items():
            archive.writestr(name, content)


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
@pytest.mark.parametrize("method", METHODS)
def test_a_model_comes_back_whole(make, tmp_path, method):
    for by in (None, "g") if make.kind == "numpy" else ("g",):
        comes_back_whole(make, tmp_path, method, by)


def comes_back_whole(make, tmp_path, method, by):
    data = planted().assign(t=pd.date_range("2024", periods=120, tz="Europe/Paris"))
    data.loc[0, "g"], data.loc[60:, "g"] = "tiny", None
    model = make(data).outliers.fit(["x", "t"], method=method, by=by)
    model.save(tmp_path / "model")
    loaded = dfo.load(tmp_path / "model")
    assert (loaded.options, loaded.by, repr(loaded)) == (model.options, model.by, repr(model))
    assert repr(loaded.limits) == repr(model.limits)
    pd.testing.assert_frame_equal(loaded.detect(data).to_frame(), model.detect(data).to_frame())
    loaded.save(tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == (tmp_path / "model").read_bytes()


@pytest.mark.parametrize("name", [0, 1.5, ("a", 1), dt.date(2024, 1, 1), pd.Timestamp("2024"), "é"])
def test_names_keep_their_type(tmp_path, name):
    frame = planted().set_axis(pd.Index([name, "y", "g"], tupleize_cols=False), axis=1)
    frame.outliers.fit(name, window=np.int64(50), center=np.float32(50)).save(tmp_path / "model")
    assert dfo.load(tmp_path / "model").mask(frame).sum() == 2


@pytest.mark.filterwarnings("ignore::dfoutliers.OutlierWarning")
@pytest.mark.parametrize(
    "path", sorted(MODELS.glob("*/*.dfo")), ids=lambda p: p.parent.name + p.stem
)
def test_released_files_open_and_judge_as_they_did(path):
    """These files and verdicts are the format's record: they are never written again."""
    batch = saved_models.read_batch(path.parent)
    expected = pd.read_csv(path.parent / "verdicts.csv")
    result = dfo.load(path).detect(batch)
    np.testing.assert_array_equal(result.mask, expected[f"{path.stem} mask"])
    np.testing.assert_allclose(result.score, expected[f"{path.stem} score"], rtol=1e-7)
    assert result.mask[0]


@pytest.mark.filterwarnings("ignore:The model flagged")
def test_a_tolerant_model_of_version_2_blames_the_cells_that_it_did():
    batch = pd.read_csv(MODELS / "v2" / "blame" / "batch.csv")
    cells = dfo.load(MODELS / "v2" / "blame" / "tolerant.dfo").detect(batch).cells
    assert ["".join(row.index[row]) or "-" for _, row in cells.iterrows()] == list(batch["blamed"])


def test_version_1_has_a_file_for_each_of_its_methods():
    assert {dfo.load(path).method for path in VERSION_1.glob("*.dfo")} == {
        "clubod", "chebyshev", "stroud", "eigen", "zscore", "chauvenet", "mad", "iqr", "distance"
    }  # fmt: skip


def records_in(paths):
    headers = ""
    for path in paths:
        with zipfile.ZipFile(path) as archive:
            headers += archive.read("model.json").decode()
    return set(re.findall(r'"record": \["([^"]+)', headers))


def test_version_2_has_a_file_for_each_kind_of_record():
    assert records_in((MODELS / "v2").glob("*.dfo")) == {
        "columns", "limits", "rows", "cells", "in context", "cells then rows", "text", "spelling",
        "shape", "dependency", "reference", "spectrum", "neighbourhood", "given", "prediction",
        "scale", "terms", "pair", "fine table", "forecast", "series scale", "trend", "season",
    }  # fmt: skip


@pytest.mark.parametrize("version", [3, 4])
def test_a_version_has_a_file_for_each_method(version):
    paths = list((MODELS / f"v{version}").glob("*.dfo"))
    assert {dfo.load(path).method for path in paths} >= set(METHODS)


def test_the_latest_version_has_a_file_for_each_record():
    paths = list((MODELS / f"v{VERSION}").glob("*.dfo"))
    assert {path.stem for path in paths} == set(saved_models.MODELS)
    assert records_in(paths) == set(RECORDS) - ONLY_IN_VERSION_2


@pytest.mark.parametrize("record", RECORDS.values(), ids=RECORDS)
def test_a_record_stores_every_field_of_its_class(record):
    fields = {field.name for field in dataclasses.fields(record.kind)}
    assert set(record.attributes.values()) == fields


def test_a_file_cut_anywhere_is_truncated(saved):
    content = saved.read_bytes()
    for size in [0, 1, 3, *range(4, len(content), 97), len(content) - 1]:
        saved.write_bytes(content[:size])
        with pytest.raises(dfo.ModelFileError, match="truncated"):
            dfo.load(saved)


def test_a_changed_byte_is_refused_or_harmless(saved):
    content, expected = saved.read_bytes(), dfo.load(saved).score(planted())
    refused = 0
    for at in range(0, len(content), 23):
        saved.write_bytes(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        try:
            model = dfo.load(saved)
        except dfo.ModelFileError:
            refused += 1
        else:
            pd.testing.assert_series_equal(model.score(planted()), expected)
    assert refused > len(content) / 23 * 0.8


def test_foreign_files(tmp_path):
    path = tmp_path / "other.npz"
    for content in (b"a,b\n1,2\n", pickle.dumps({"format": "dfoutliers-model"}), b"{}"):
        path.write_bytes(content)
        with pytest.raises(dfo.ModelFileError, match="not a dfoutliers model"):
            dfo.load(path)
    np.savez(path, x=np.arange(3))
    for place in (path, tmp_path):
        with pytest.raises(dfo.ModelFileError, match="not a dfoutliers model"):
            dfo.load(place)
    with pytest.raises(FileNotFoundError):
        dfo.load(tmp_path / "absent")


def test_oversized_files(saved):
    with pytest.raises(dfo.ModelFileError, match=r"too large.*max_bytes"):
        dfo.load(saved, max_bytes=1000)
    with zipfile.ZipFile(saved, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(10**7))
    with pytest.raises(dfo.ModelFileError, match="too large"):
        dfo.load(saved, max_bytes=10**6)
    os.truncate(saved, 2**31)
    with pytest.raises(dfo.ModelFileError, match="too large"):
        dfo.load(saved)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda header: header.update(version=5), "version 5, newer.*Upgrade"),
        (lambda header: header.update(method="future"), "'future', which this release lacks"),
        (lambda header: header["arrays"]["floats"].update(shape=[10**12]), "damaged"),
        (lambda header: header["arrays"]["floats"].update(dtype="|O"), "damaged"),
        (lambda header: header["by"][0]["values"].pop(), "damaged"),
        (lambda header: header["columns"].pop(), "damaged"),
        (lambda header: header["options"].update(k=-1), "damaged"),
    ],
)
def test_a_header_that_does_not_fit(saved, change, cause):
    rewrite(saved, change)
    with pytest.raises(dfo.ModelFileError, match=cause):
        dfo.load(saved)


def test_a_failed_save_leaves_the_old_file_and_nothing_else(saved, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space"):
        planted().outliers.fit("x").save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
