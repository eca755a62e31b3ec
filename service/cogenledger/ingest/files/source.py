"""A file of readings, opened, checked and ready to read."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from cogenledger.ingest.files.day_rows import find_day_rows
from cogenledger.ingest.files.green_button import open_green_button
from cogenledger.ingest.files.headings import TIME_WORDS, VALUE_WORDS, MeterNames
from cogenledger.ingest.files.intervals import IntervalFile, read_intervals
from cogenledger.ingest.files.layout import Layout, find_layout
from cogenledger.ingest.files.meter_reader import Bounds, MeterReader
from cogenledger.ingest.files.nem12 import find_nem12
from cogenledger.ingest.files.options import ImportOptions
from cogenledger.ingest.files.readings import Reader
from cogenledger.ingest.files.rows import Table
from cogenledger.ingest.files.summary import Rejection
from cogenledger.ingest.files.survey import survey
from cogenledger.ingest.files.tables import open_table, readable
from cogenledger.ingest.files.xml_elements import is_xml
from cogenledger.plant.model import Plant


@contextmanager
def open_readings(
    path: Path,
    name: str,
    plant: Plant,
    options: ImportOptions,
    bounds: Bounds,
    progress: Callable[[float], None],
    on_rejection: Callable[[Rejection], None] | None = None,
) -> Iterator[MeterReader]:
    """Whatever refuses the file as a whole is raised on entry. `progress` follows that check, from 0 to 1."""
    if options.meter in options.map.values():
        options = replace(options, meter=None)  # --map says which part of the file is that meter's
    names = MeterNames(plant, options)
    with readable(path, name):
        xml = is_xml(path)
    if xml:
        with tempfile.TemporaryFile() as scratch:
            with readable(path, name):
                feed = open_green_button(path, name, scratch)
            yield read_intervals(feed, names, options, bounds, progress, on_rejection)
        return

    def understand(table: Table) -> IntervalFile | Layout:
        return find_nem12(table, options) or find_day_rows(table, names, options) or find_layout(table, names, options)

    with open_table(path, name, options, {*names.spellings, *TIME_WORDS, *VALUE_WORDS}, understand) as (table, layout):
        if isinstance(layout, IntervalFile):
            yield read_intervals(layout, names, options, bounds, progress, on_rejection)
        else:
            yield Reader(table, layout, survey(table, layout, names, options, progress), names, bounds, on_rejection)
