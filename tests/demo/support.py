"""A demo in a process group of its own, as a terminal would run it."""

import os
import re
import signal
import subprocess
from contextlib import contextmanager, suppress

import httpx
import psutil

from tests.support.processes import COMMAND, wait_for


class Demo:
    def __init__(self, process, log):
        self.process, self._log = process, log

    @property
    def output(self):
        return self._log.read_text()

    def wait_until_it_says(self, words):
        wait_for(lambda: self.process.poll() is not None or words in self.output, 150, repr(words))
        assert self.process.poll() is None, self.output

    def printed(self, pattern):
        self.wait_until_it_says("Ctrl-C ends the demo")
        return re.search(pattern, self.output)[1]

    @property
    def url(self):
        return self.printed(r"Dashboard +(\S+)")

    @property
    def token(self):
        return self.printed(r"Bearer ([^']+)'")

    def get(self, path, **params):
        headers = {"Authorization": f"Bearer {self.token}"}
        answer = httpx.get(f"{self.url}/api/v1{path}", params=params, headers=headers, trust_env=False, timeout=60)
        return answer.raise_for_status().json()

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def wait_for_end(self):
        status = self.process.wait(90)
        # A second Ctrl-C ends make at once, while the demo is still tidying up.
        wait_for(lambda: not self._group_is_running(), 90, "the demo to end")
        assert "Traceback" not in self.output, self.output
        return status

    def _group_is_running(self):
        for process in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                if os.getpgid(process.pid) == self.process.pid and process.status() != psutil.STATUS_ZOMBIE:
                    return True
        return False


@contextmanager
def started(folder, *arguments, command=(*COMMAND, "demo"), variables=None):
    """Start a demo whose temporary files go to `folder`/tmp."""
    (folder / "tmp").mkdir(exist_ok=True)
    environment = os.environ | {"TMPDIR": str(folder / "tmp")} | (variables or {})
    with (folder / "log").open("w") as log:
        process = subprocess.Popen(
            [*command, *map(str, arguments)],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        yield Demo(process, folder / "log")
    finally:
        process.terminate()
        try:
            process.wait(60)
        finally:
            process.kill()


def processes_using(folder):
    """The command lines of the processes that name a folder or work in it, as PostgreSQL's do."""
    command_lines = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if any(f"{folder}/" in word for word in (*process.cmdline(), process.cwd())):
                command_lines.append(" ".join(process.cmdline()))
    return command_lines
