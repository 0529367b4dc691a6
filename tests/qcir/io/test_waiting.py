import os
import subprocess
import sys

RUN = "from qcir import cli, io; io.waiting.HEARTBEAT_SECONDS = 0.01; cli.main()"
PLUGIN = """
import select
import sys
import threading

import click

import qcir
from qcir.io import waiting

@click.command()
def stall():
    with waiting.doing("stalling"):
        select.select([sys.stdin], [], [], 20)
    click.echo(threading.active_count())

@qcir.hookimpl
def qcir_commands():
    return {"stall": stall}
"""


def test_any_command_that_is_silent_speaks_in_a_pipe_and_may_still_fork(tmp_path):
    (tmp_path / "stall.py").write_text(PLUGIN)
    variables = os.environ | {"QCIR_QUIET": "", "QCIR_PLUGINS": str(tmp_path / "stall.py")}
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", RUN, "stall"]
    with subprocess.Popen(command, env=variables, text=True, **pipes) as child:
        assert any(line.endswith("s: stalling\n") for line in child.stderr)
        assert child.communicate("\n")[0] == "1\n"
