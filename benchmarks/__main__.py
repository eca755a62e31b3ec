"""Run the benchmarks: `python -m benchmarks [NAME ...]`, or `make bench`.

They use the embedded PostgreSQL, or the server that COGENLEDGER_TEST_DATABASE_URL names (see .ci/timescaledb), and
show InfluxDB and VictoriaMetrics beside it if they are on the PATH. The readings are simulated.
"""

import argparse
import os
import platform
import signal
import subprocess
import sys

from benchmarks import ingest, packing, pages, scaling, sealing, tally, trends, year
from benchmarks.rig import Rig

SERVICE = {
    "ingest": ingest,
    "tally": tally,
    "pages": pages,
    "trends": trends,
    "year": year,
    "packing": packing,
    "scaling": scaling,
    "sealing": sealing,
}
STANDALONE = ("collector", "importing")


def main() -> None:
    names = [*SERVICE, *STANDALONE]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}; default: all")
    parser.add_argument(
        "--days", type=int, default=365, help="days of readings in `year` and `packing`, for a shorter trial"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no such benchmark: {', '.join(sorted(unknown))}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    print(f"{os.cpu_count()} cores, {platform.machine()}, load {os.getloadavg()[0]:.1f}")
    for name in arguments.names or names:
        print(f"\n## {name}", flush=True)
        if name in STANDALONE:
            subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
        else:
            with Rig(arguments.days) as rig:
                SERVICE[name].run(rig)


main()
