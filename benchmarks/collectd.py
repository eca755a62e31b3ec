"""collectd with its Modbus plugin, for comparison. It polls on loopback, and posts JSON with `write_http`."""

import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import psutil

_BUFFER_BYTES = 1 << 19  # about a second's values in one request, as the collector sends them


def settings(folder: Path, url: str, devices_by_port: Mapping[int, Iterable[int]], points: int) -> str:
    """Each device has `points` numbers of type float32, from address 0 on. They are read every second."""
    lines = ['Hostname "benchmark"', "FQDNLookup false", "Interval 1", f'BaseDir "{folder}"']
    lines += ["LoadPlugin logfile", "<Plugin logfile>", 'LogLevel "err"', "File STDERR", "</Plugin>"]
    lines += ["LoadPlugin modbus", "LoadPlugin write_http", "<Plugin write_http>", '<Node "sink">', f'URL "{url}"']
    lines += ['Format "JSON"', f"BufferSize {_BUFFER_BYTES}", "</Node>", "</Plugin>", "<Plugin modbus>"]
    for point in range(points):
        lines += [f'<Data "p{point}">', f"RegisterBase {2 * point}", "RegisterType Float", "RegisterCmd ReadHolding"]
        lines += ["Type gauge", f'Instance "p{point}"', "</Data>"]
    for port, devices in devices_by_port.items():
        lines += [f'<Host "gateway{port}">', 'Address "127.0.0.1"', f'Port "{port}"']
        for device in devices:
            lines += [f"<Slave {device}>", f'Instance "d{device}"', *(f'Collect "p{p}"' for p in range(points))]
            lines += ["</Slave>"]
        lines += ["</Host>"]
    return "\n".join([*lines, "</Plugin>", ""])


def reading(posted: Mapping[str, Any]) -> tuple[str, float, float]:
    """The meter, the time and the value of one item that `write_http` has posted."""
    return f"{posted['plugin_instance']}_{posted['type_instance']}", posted["time"], posted["values"][0]


def program() -> str | None:
    return shutil.which("collectd", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


@contextmanager
def running(executable: str, folder: Path, text: str) -> Iterator[psutil.Popen]:
    """Runs in the foreground, with these settings alone. It posts what it still holds when it ends."""
    (file := folder / "collectd.conf").write_text(text)
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    with psutil.Popen([executable, "-f", "-C", file], env=environment, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.terminate()
