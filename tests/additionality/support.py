import json

from cogenledger.cli.additionality import app
from tests.support.commands import command
from tests.support.plants import ROOT

EXAMPLE = ROOT / "examples/cash-flows.csv"
PLANT = ROOT / "examples/additionality.yaml"


def run(*arguments):
    return command(*arguments, app=app)


def answer(folder, table, *options):
    """The command's JSON for a table's text, with a benchmark of 10 %."""
    (folder / "flows.csv").write_text(table, encoding="utf-8")
    return json.loads(run(folder / "flows.csv", "--benchmark", "10", "--json", *options))


def project(document):
    return document["parties"][0]["alternatives"][0]
