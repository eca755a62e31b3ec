"""`demo`: the service on top of a simulated plant."""

import os
import shlex
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cogenledger.cli.options import err, out
from cogenledger.cli.serve import address_of, listen, run_service, share_freed_memory
from cogenledger.demo.steps import Progress, Step
from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.demo.setup import SimulatedSite

app = typer.Typer()
_USUAL_PORT = 8000
_METER_TO_STOP = "paper_power"
_RUNNING = "For a demo that is running"


@app.command()
def demo(
    context: typer.Context,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Default: 8000, or a free port if that is taken.")
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new folder, or an earlier demo's. Default: a temporary one."),
    ] = None,
    notify: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Send alerts to this Apprise URL. May be repeated.")
    ] = None,
    stop: Annotated[
        list[str] | None, typer.Option(metavar="METER", help="Silence a simulated meter.", rich_help_panel=_RUNNING)
    ] = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="METER", help="Let it report again.", rich_help_panel=_RUNNING)
    ] = None,
) -> None:
    """Run a simulated plant over real Modbus, MQTT, M-Bus and OPC UA, with its history, and the service on top.

    The COGENLEDGER_* variables are ignored, since they name a real site.
    """
    data_dir = data_dir or _shared_data_dir(context)
    if stop or start:
        _switch(data_dir, dict.fromkeys(stop or [], True) | dict.fromkeys(start or [], False))
        return
    for name in [name for name in os.environ if name.startswith("COGENLEDGER_")]:
        del os.environ[name]
    _run(port, data_dir, _channels(notify or []))


def _shared_data_dir(context: typer.Context) -> Path | None:
    """A `--data-dir` typed before the command. The other shared options have no place in a demo."""
    root = context.find_root()
    typed = {name for name in root.params if (by := root.get_parameter_source(name)) and by.name == "COMMANDLINE"}
    if typed & {"plant", "database_url"}:
        raise UserError("The demo has a plant and a database of its own. Leave out --plant and --database-url.")
    return Path(root.params["data_dir"]) if "data_dir" in typed else None


def _channels(urls: list[str]) -> dict[str, str]:
    """The alert channels. A URL may hold a password, so it reaches the plant file as a variable."""
    channels = {}
    for number, url in enumerate(urls, 1):
        from cogenledger.plant.channel_urls import url_problem

        if problem := url_problem(url):
            raise UserError(f"--notify number {number}: {problem}.")
        os.environ[f"COGENLEDGER_DEMO_NOTIFY_{number}"] = url
        channels[f"notify_{number}"] = f"${{COGENLEDGER_DEMO_NOTIFY_{number}}}"
    return channels


def _switch(data_dir: Path | None, stopped: dict[str, bool]) -> None:
    from cogenledger.demo.folder import find_running
    from cogenledger.plant.loader import load_plant

    folder = find_running(data_dir)
    meters = load_plant(folder.plant_file).meters
    if unknown := [name for name in stopped if name not in meters]:
        raise UserError(f"The demo has no meter {unknown[0]!r}. Its meters: {', '.join(meters)}.")
    for name, silent in stopped.items():
        folder.set_stopped(name, silent)
        gap_s = meters[name].max_gap_s
        gap = f"{gap_s:g} s" if gap_s < 120 else f"{gap_s / 60:g} min"
        if silent:
            out.print(f"The simulated meter {name} is stopped. A gap alert opens after its max_gap of {gap}.")
        else:
            out.print(f"The simulated meter {name} is running. The collector finds it again within half a minute.")


def _run(port: int | None, data_dir: Path | None, channels: dict[str, str]) -> None:
    share_freed_memory()
    # A signal is only noted, and acted on between steps: an exception in the middle of starting the database, or a
    # second one in the middle of stopping it, would leave it running.
    asked_to_stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: asked_to_stop.set())
    if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))

    def stop_if_asked() -> None:
        if asked_to_stop.is_set():
            raise typer.Exit

    def on_ready() -> None:
        stop_if_asked()
        bar.close()
        out.print(_welcome(simulated, address_of(listener), kept=data_dir is not None))

    def progress(step: Step, done: int, total: int) -> None:
        stop_if_asked()
        show(step, done, total)

    with ExitStack() as stack, ExitStack() as bar:
        listener = stack.enter_context(_listen(port))
        show = bar.enter_context(_progress_bar())
        from cogenledger.demo.setup import simulated_site

        simulated = stack.enter_context(simulated_site(data_dir, channels, progress))
        stop_if_asked()
        run_service(simulated.site, listener, True, on_ready)


def _listen(port: int | None) -> socket.socket:
    try:
        return listen("127.0.0.1", _USUAL_PORT if port is None else port)
    except UserError:
        if port is None:
            return listen("127.0.0.1", 0)
        raise UserError(f"Cannot listen on port {port}. Choose another --port, or give none.") from None


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """One bar for all the steps. A log gets a line for each."""
    import rich.progress

    steps = list(Step)
    begun: set[Step] = set()

    def show(step: Step, done: int, total: int) -> None:
        bar.update(task, description=step, completed=steps.index(step) + done / total)
        if step not in begun and not err.is_terminal:
            err.print(f"[{steps.index(step) + 1}/{len(steps)}] {step}")
        begun.add(step)

    with rich.progress.Progress(console=err, transient=True, disable=not err.is_terminal) as bar:
        task = bar.add_task(steps[0], total=len(steps))
        show(steps[0], 0, 1)
        yield show


def _welcome(simulated: "SimulatedSite", url: str, *, kept: bool) -> str:
    from cogenledger.demo.setup import USER

    script = Path(sys.argv[0])
    program = shlex.join([str(script)] if script.stem == "cogenledger" else [sys.executable, "-m", "cogenledger"])
    folder = f"--data-dir {shlex.quote(str(simulated.folder.path))}"
    return f"""
{simulated.site.plant.name} is running. Every reading is simulated.

  Dashboard  {url}
  User       {USER}
  Password   {simulated.password}
  API docs   {url}/docs

Ask for the tally:
  curl -H 'Authorization: Bearer {simulated.token}' {url}/api/v1/tally

In another terminal, stop a meter and watch its alert open, then start it again:
  {program} demo {folder} --stop {_METER_TO_STOP}
  {program} demo {folder} --start {_METER_TO_STOP}

Ctrl-C ends the demo{"" if kept else " and removes its data"}."""
