"""Meters with the same hours share their arrays, and never get another meter's."""

import numpy as np
import pytest

from cogenledger.metering import series
from cogenledger.metering.series import shared


def test_equal_columns_are_held_once_and_cannot_be_changed():
    first = shared(np.array([3600.0, 1234.5]))
    assert shared(np.array([3600.0, 1234.5])) is first
    with pytest.raises(ValueError, match="read-only"):
        first[0] = 0


def test_columns_with_the_same_checksum_stay_apart(monkeypatch):
    monkeypatch.setattr(series.zlib, "crc32", lambda _data: 1)
    columns = [shared(np.array(each)) for each in ([3600.0, 60.0], [3600.0, 61.0], [3600.0], [3600, 60])]
    assert [each.tolist() for each in columns] == [[3600, 60], [3600, 61], [3600], [3600, 60]]
    assert columns[3].dtype == np.int64
