"""Parquet gives the values that pyarrow wrote, however it encoded them."""

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

from somnode import SomnodeError
from somnode.formats.recording_file import read_recording

VALUES = np.random.default_rng(0).integers(0, 100, 2000)


@pytest.fixture
def write(tmp_path):
    def written(columns, metadata=None, **options):
        table = pyarrow.table(columns).replace_schema_metadata(metadata)
        pyarrow.parquet.write_table(table, tmp_path / "a.parquet", **options)
        return tmp_path / "a.parquet"

    return written


def has_values(path, labels, expected=VALUES):
    recording = read_recording(path, rate_hz=250)
    return recording.labels == list(labels) and all(
        np.array_equal(recording.read(label), expected, equal_nan=True) for label in labels
    )


@pytest.mark.parametrize("page_version", ["1.0", "2.0"])
def test_every_codec_is_read_across_row_groups(write, page_version):
    codecs = {name: name for name in ("none", "snappy", "gzip", "brotli", "lz4", "zstd")}
    columns = dict.fromkeys(codecs, VALUES)
    path = write(columns, compression=codecs, data_page_version=page_version, row_group_size=701)
    assert has_values(path, codecs)


def test_every_encoding_is_read(write):
    encodings = {name: name for name in ("PLAIN", "DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT")}
    path = write(dict.fromkeys(encodings, VALUES), use_dictionary=False, column_encoding=encodings)
    assert has_values(path, encodings)


def test_every_type_of_number_is_read_with_nan_for_nulls(write):
    missing = VALUES < 10
    types = ("i1", "u2", "i4", "u8", "f2", "f4", "f8")
    columns = {name: pyarrow.array(VALUES.astype(name), mask=missing) for name in types}
    columns["categorical"] = columns["i4"].dictionary_encode()
    assert has_values(write(columns), columns, np.where(missing, np.nan, VALUES))


def test_other_columns_and_pandas_index_are_passed_over(write):
    others = {
        "text": ["a"] * 2000,
        "lists": [[1.0]] * 2000,
        "flag": pyarrow.array(VALUES > 50).dictionary_encode(),
        "__index_level_0__": np.arange(2000),
    }
    elapsed = pyarrow.array(4 * np.arange(2000), pyarrow.duration("ms"))
    path = write(others | {"eeg": VALUES, "since": elapsed})
    assert has_values(path, ["eeg"])
    assert read_recording(path).channel("eeg").rate_hz == 250


def test_the_rate_comes_from_metadata_even_beside_binary_values(write):
    path = write({"eeg": VALUES}, {"fs": "250", "blob": bytes(range(256))})
    assert read_recording(path).channel("eeg").rate_hz == 250


def test_metadata_with_two_rates_gives_none(write):
    with pytest.raises(SomnodeError, match="Pass rate_hz"):
        read_recording(write({"eeg": VALUES}, {"fs": "250", "srate": "125"}))


def test_a_file_that_is_cut_short_or_damaged_is_refused_and_nothing_is_printed(write, capfd):
    path = write({"eeg": VALUES})
    data = path.read_bytes()
    for damaged in (data[:-20], data[:4] + bytes(200) + data[204:]):
        path.write_bytes(damaged)
        with pytest.raises(SomnodeError, match="damaged or cut short"):
            read_recording(path, rate_hz=250)
    assert capfd.readouterr() == ("", "")
