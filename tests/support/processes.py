"""The product as its users run it: in processes of its own."""

import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

COMMAND = [sys.executable, "-m", "cogenledger"]


def program(name):
    """The path of a system program, or a skip that names it."""
    path = shutil.which(name, path=f"{os.environ.get('PATH', '')}:/usr/sbin")
    return path or pytest.skip(f"{name} is not installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def wait_for(condition, seconds=60, what="the condition"):
    """Poll until `condition()` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return result


def site_options(site):
    """The command-line options that name a site of `make_site`."""
    settings = site.settings
    return ["--plant", settings.plant_file, "--data-dir", settings.data_dir, "--database-url", settings.database_url]


def run(*arguments, fails=False, command=COMMAND, **options):
    """Run a command to its end. It must succeed, or with `fails` fail, and show no traceback either way."""
    done = subprocess.run([*command, *map(str, arguments)], capture_output=True, text=True, timeout=200, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert bool(done.returncode) == fails, done.stderr + done.stdout
    return done


def is_ready(url):
    try:
        return httpx.get(f"{url}/readyz", trust_env=False).status_code == 200
    except httpx.TransportError:
        return False


@contextmanager
def serving(*arguments, port=None, command=COMMAND, until_ready=True, **options):
    """Run `serve` until the block ends. Gives the process, with its address as `url`."""
    port = port or free_port()
    with subprocess.Popen([*command, "serve", "--port", str(port), *map(str, arguments)], **options) as process:
        try:
            process.url = f"http://127.0.0.1:{port}"
            wait_for(lambda: process.poll() is not None or not until_ready or is_ready(process.url), what="the service")
            assert process.poll() is None, "the service ended at its start"
            yield process
        finally:
            process.terminate()
            try:
                process.wait(60)
            finally:
                process.kill()


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True
