"""meritmesh --help"""

import inspect

from typer.testing import CliRunner

from controller.cli.main import app


def test_the_help_has_every_commands_whole_summary():
    shown = "".join(CliRunner().invoke(app, ["--help"], terminal_width=60).stdout.split())
    summaries = [inspect.getdoc(each.callback).split("\n\n")[0] for each in app.registered_commands]
    assert len(summaries) > 15
    assert [summary for summary in summaries if "".join(summary.split()) not in shown] == []
