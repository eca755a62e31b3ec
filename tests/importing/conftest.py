from collections import defaultdict
from pathlib import Path

import pytest

from cogenledger.ingest.files.options import ImportOptions
from cogenledger.ingest.files.readings import Bounds
from cogenledger.ingest.files.source import open_readings
from cogenledger.plant.loader import load_plant
from tests.importing.support import PLANT, Read, instant


@pytest.fixture(scope="session")
def small_plant(tmp_path_factory):
    path = tmp_path_factory.mktemp("plant") / "plant.yaml"
    path.write_text(PLANT, encoding="utf-8")
    return load_plant(path)


@pytest.fixture(scope="session")
def read(small_plant, tmp_path_factory):
    """Read text, bytes or a file, with no database. Each meter's readings come in order of time."""
    scratch = tmp_path_factory.mktemp("files") / "readings.csv"

    def out_of_span(time_us):
        return None if 631_152_000e6 <= time_us < 1_800_000_000e6 else "out of span"

    def read(content, plant=small_plant, **options):
        if not isinstance(content, Path):
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        path = content if isinstance(content, Path) else scratch
        readings = defaultdict(list)
        with open_readings(
            path, path.name, plant, ImportOptions(**options), Bounds(out_of_span, 1e100), lambda done: None
        ) as reader:
            for columns, _ in reader.batches():
                for meter, (times_us, values) in columns.items():
                    readings[meter] += zip(map(instant, times_us), values.tolist(), strict=True)
        return Read({meter: sorted(pairs) for meter, pairs in readings.items()}, reader.summary)

    return read
