"""Commands run in the test's own process, which saves the time that an interpreter takes to start."""

from typer.testing import CliRunner

from cogenledger.cli import main


def invoke(*arguments, app=main.app, **options):
    """A command's result, whatever its exit code. A `UserError` is raised. One module's `app` is quicker to build."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)


def command(*arguments, **options):
    """Run a command that must succeed. Gives its standard output."""
    result = invoke(*arguments, **options)
    assert result.exit_code == 0, f"{arguments}\n{result.output}"
    return result.stdout
