"""Signals, full disks, closed pipes and narrow consoles end in a message, or in none."""

import os
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import pytest
from click.testing import CliRunner

from dhmara_baselines.comparison.journal import Journal
from dhmara_cli.main import COMMANDS, main
from dhmara_gym.scenario.load import built_in_text

DHMARA = [sys.executable, "-m", "dhmara_cli"]
COMPARE = ["compare", "--scenario", "tiny", "--policies", "none"]
linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, and limits the size of files")


@linux
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 130), ("SIGTERM", 143), ("SIGKILL", -9)])
def test_no_worker_outlives_the_command(name, status):
    words = [*DHMARA, *COMPARE, "--seasons", "5000", "--workers", "2", "--out", "r"]
    journal = Path("r.partial")
    # A shell starts background jobs with SIGINT ignored, and the command would inherit that from pytest.
    as_in_a_terminal = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    run = subprocess.Popen(
        words, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=as_in_a_terminal
    )
    try:
        while run.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 20):
            time.sleep(0.02)
        run.send_signal(getattr(signal, name))
        errors = run.communicate(timeout=60)[1]  # every worker holds this pipe open until it ends
    except BaseException:
        os.killpg(run.pid, signal.SIGKILL)
        raise
    assert run.returncode == status and "Traceback" not in errors
    assert len(Journal(journal).seasons) >= 19


@linux
def test_a_full_disk_gives_a_message_and_keeps_what_was_there():
    import resource

    Path("r").write_text("old")
    done = subprocess.run(
        [*DHMARA, *COMPARE, "--seasons", "100", "--workers", "1", "--out", "r"],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (8192, 8192)),
    )
    assert (done.returncode, done.stderr) == (2, "dhmara: r.partial: File too large\n")
    assert Path("r").read_text() == "old" and Journal("r.partial").seasons


@linux
@pytest.mark.parametrize("words", [["--version"], [*COMPARE, "--seasons", "1"]])
def test_a_closed_pipe_gives_a_message(words):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe:
        done = subprocess.run([*DHMARA, *words], stdout=pipe, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (2, "dhmara: cannot write: Broken pipe\n")


@pytest.mark.parametrize("encoding", ["cp932", "gbk", "cp437", "cp1252", "ascii"])
def test_any_console_gets_the_table_and_the_help(encoding):
    Path("f.toml").write_text(built_in_text("tiny").replace('"tiny"', '"Łąka"'), encoding="utf-8")
    runner = CliRunner(charset=encoding)
    done = runner.invoke(main, [*COMPARE, "--scenario", "f.toml", "--seasons", "1"], catch_exceptions=False)
    assert "\\u0141\\u0105ka: 1 test seasons" in done.stdout
    assert ("(€)" if encoding == "cp1252" else "(EUR)") in done.stdout
    for words in [[], *([command] for command in COMMANDS)]:
        shown = runner.invoke(main, [*words, "--help"], catch_exceptions=False)
        assert shown.exit_code == 0 and shown.stdout_bytes.isascii()
