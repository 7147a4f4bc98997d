"""Each program runs with a pseudo-terminal for standard error, and waits for what it needs to see drawn there."""

import os
import re
import signal
import subprocess
import sys
import threading

import pytest

from sofreg._data import progress
from sofreg._data.progress import stage
from sofreg._data.threads import in_parallel, working_threads

pty = pytest.importorskip("pty")

PRELUDE = """
import sys, warnings
from sofreg._data import progress
from sofreg._data.progress import stage
progress._QUIET_SECONDS, progress._REDRAW_SECONDS = 0, 0.01
"""


def in_terminal(program, *cues, interrupt=False):
    """Returns what was sent to the terminal, and standard output. The program's `input()` returns at each cue."""
    ours, theirs = pty.openpty()
    settings = {"PYTHONPATH": os.pathsep.join(sys.path), "TERM": "xterm", "COLUMNS": "60"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": theirs, "bufsize": 0}
    with subprocess.Popen([sys.executable, "-c", PRELUDE + program], env=settings, **pipes) as child:
        os.close(theirs)
        watchdog = threading.Timer(120, child.kill)  # a cue that never comes must fail, not hang
        watchdog.start()
        sent, waiting = b"", list(cues)
        while chunk := read(ours):
            sent += chunk
            if waiting and waiting[0].encode() in sent:
                waiting.pop(0)
                child.send_signal(signal.SIGINT) if interrupt else child.stdin.write(b"\n")
        watchdog.cancel()
        os.close(ours)
        assert not waiting, sent
        return sent.decode(), child.stdout.read().decode()


def read(terminal):
    try:
        return os.read(terminal, 4096)
    except OSError:  # how Linux says that the other end has closed
        return b""


def left_on_screen(sent):
    lines, row = [""], 0
    for piece in re.split(r"(\n|\x1b\[[\d?]*\w)", sent.replace("\r", "")):
        if piece == "\n":
            row += 1
            lines.append("")
        elif piece == "\x1b[1A":
            row -= 1
        elif piece == "\x1b[2K":
            lines[row] = ""
        elif not piece.startswith("\x1b"):
            lines[row] += piece
    assert sent.rfind("\x1b[?25h") >= sent.rfind("\x1b[?25l"), "the cursor is hidden"
    return [line for line in lines if line]


def test_stages_in_threads_share_one_line_which_leaves_only_warnings_and_results():
    message = "Fit with log=[bold] :smile: " + "and so on " * 12 + "to the end."
    program = f"""
from sofreg._data.threads import in_parallel, working_threads
def job(k):
    with stage("Inner", 4) as step:
        step(3)
        advance()
        if k:
            input()
            warnings.warn_explicit({message!r}, UserWarning, "nowhere", 1)
with stage("Outer", 4) as advance, working_threads(2):
    in_parallel(job, range(2))
print("result")
"""
    sent, out = in_terminal(program, "Outer 50% > Inner 75%")
    assert left_on_screen(sent) == [f"nowhere:1: UserWarning: {message}"]
    assert out == "result\n"


@pytest.mark.parametrize("error", ["ZeroDivisionError", "KeyboardInterrupt"])
def test_the_line_is_gone_before_an_error_is_shown(error):
    program = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with stage("Outer"), stage("A label that is wider than the terminal " * 3):
        input(), 1 / 0
except {error}:
    print("stopped", sys.stderr is sys.__stderr__, progress._CURRENT.get(), file=sys.stderr)
"""
    sent, _ = in_terminal(program, "Outer > A label", interrupt=error == "KeyboardInterrupt")
    assert left_on_screen(sent) == ["stopped True None"]


def test_short_work_shows_nothing_and_does_not_load_rich():
    program = """
progress._QUIET_SECONDS = 1000
with stage("Quick", 1) as advance:
    advance()
print("rich" in sys.modules)
"""
    assert in_terminal(program) == ("", "False\n")


def test_workers_show_nothing():
    program = """
from joblib import Parallel, delayed
def displays():
    import threading
    with stage("Job"):
        return any(thread.name == "sofreg-progress" for thread in threading.enumerate())
print([Parallel(2, backend=kind)([delayed(displays)()]) for kind in ("threading", "loky")])
progress._QUIET_SECONDS = 1000
print(displays())
"""
    assert in_terminal(program) == ("", "[[False], [False]]\nTrue\n")


@pytest.mark.parametrize("stream", ["file", "closed", "none"])
def test_without_a_terminal_nothing_is_started(stream, monkeypatch, tmp_path):
    with (tmp_path / "log").open("w") as log:
        if stream == "closed":
            log.close()
        monkeypatch.setattr(sys, "stderr", None if stream == "none" else log)
        monkeypatch.setattr(progress, "_displayed", None)
        with stage("Outer", 0) as advance, stage("Inner"):
            advance()


@pytest.fixture
def outermost(monkeypatch):
    """The stages that would have owned a display."""
    shown, displayed = [], progress._displayed
    monkeypatch.setattr(progress, "on_terminal", lambda: True)
    monkeypatch.setattr(progress, "_in_charge", lambda: True)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 1000)
    monkeypatch.setattr(progress, "_displayed", lambda own: shown.append(own) or displayed(own))
    return shown


def test_threads_lose_no_count(outermost):
    with stage("Counting", 40_000) as advance, working_threads(4):
        in_parallel(lambda _: [advance() for _ in range(5_000)], range(8))
    assert [own.done for own in outermost] == [40_000]


@pytest.mark.filterwarnings("ignore::sofreg.SofregWarning")
@pytest.mark.parametrize(
    "name", ["FunctionalRegressor", "FunctionalClassifier", "CurveScores", "BlockThresholdRegressor", "CutoffRegressor"]
)
def test_every_fit_has_one_display(name, outermost):
    import sofreg

    curves, y = sofreg.PowerLawModel().sample(60, 5, random_state=0)
    getattr(sofreg, name)(*[3] * (name == "CutoffRegressor")).fit(curves, y > 0 if "Classifier" in name else y)
    assert [own.label for own in outermost] == ["Fitting"]
