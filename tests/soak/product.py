"""Starts the product's processes for the soak test: `python -m tests.soak.product COMMAND...`.

The product is unchanged but for two things. Its long waits are shortened, so that a fault need last only seconds.
And a collector writes a journal of the readings that reach its outbox, outside the disk that the test fills.
"""

import json
import os
import sys
import threading
import time
from datetime import timedelta
from pathlib import Path
from unittest.mock import patch

JOURNAL_VARIABLE = "SOAK_JOURNAL"
#: By command. A setting that has been renamed stops the start, so none is left long unnoticed.
SHORTER_WAITS = {
    "serve": {
        "cogenledger.alerts.watchdog.DATABASE_AWAY_S": 4,
        "cogenledger.alerts.watchdog.CLEAR_S": 1,
        "cogenledger.alerts.checks.silence.START_GRACE_S": 5,
        "cogenledger.alerts.delivery.PACE": timedelta(seconds=1),
        "cogenledger.alerts.reconciler.HOLD": timedelta(seconds=1),
    },
    "collect": {
        "cogenledger_collectors.collector.HEARTBEAT_S": 2,
        "cogenledger_collectors.outbox.LONGEST_BACK_OFF_S": 2,
        "cogenledger_collectors.modbus.schedule.LONGEST_BACK_OFF_S": 2,
        "cogenledger_collectors.mqtt.session.LONGEST_BACK_OFF_S": 2,
    },
}


def keep_journal(path):
    """Each line is an event, its monotonic time and its readings' values.

    `put` is written when a reader hands readings over. `safe` or `refused` follows once the outbox has tried to store
    them. `rejected` says that they went past a full spool, and that the service gave them back.
    """
    from cogenledger_collectors.outbox import Outbox

    journal, put, store = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT), Outbox.put, Outbox.store

    def note(event, readings):
        if readings:
            os.write(
                journal, f"{json.dumps([event, time.monotonic(), [each['value'] for each in readings]])}\n".encode()
            )

    def noted_put(self, readings):
        note("put", readings)
        put(self, readings)

    def noted_store(self, readings, *more):
        safe = store(self, readings, *more)
        # What a subscriber cannot store stays with the broker, and so has not been accepted.
        if safe or threading.current_thread().name == "spool":
            note("safe" if safe else "refused", readings)
        return safe

    def noted_set_aside(self, last_id, rejected, set_aside=Outbox._set_aside):
        note("rejected", [] if last_id else [each._asdict() for each in rejected])
        set_aside(self, last_id, rejected)

    Outbox.put, Outbox.store, Outbox._set_aside = noted_put, noted_store, noted_set_aside


def keep_database(data_dir):
    """Start PostgreSQL for each line of input, and answer whether it runs. It stops when the input ends."""
    from cogenledger.errors import UnavailableError
    from cogenledger.store.embedded import EmbeddedDatabase

    with (database := EmbeddedDatabase(data_dir)).running():
        for _ in sys.stdin:
            try:
                database.ensure_started()
                print("running", flush=True)
            except UnavailableError:
                print("down", flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "database":
        sys.exit(keep_database(Path(sys.argv[2])))
    for setting, wait in SHORTER_WAITS[sys.argv[1]].items():
        patch(setting, wait).start()
    if sys.argv[1] == "collect":
        keep_journal(os.environ[JOURNAL_VARIABLE])
    from cogenledger.cli.main import main

    main()
