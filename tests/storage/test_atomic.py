import errno
import os
import stat
import subprocess
import sys

import pytest
import typer

from sofreg import InputError
from sofreg._cli.command import command
from sofreg._storage.atomic import atomic_write, check_output
from sofreg._storage.csv_output import write_csv


@pytest.fixture
def earlier(tmp_path):
    path = tmp_path / "result"
    path.write_bytes(b"earlier")
    return path


def write_then_raise(path, error):
    with atomic_write(path) as stream:
        stream.write(b"half")
        raise error


@pytest.mark.parametrize(
    ("error", "seen"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(errno.ENOSPC, "No space left"), InputError)]
)
def test_a_failed_write_leaves_the_earlier_file_and_no_litter(earlier, error, seen):
    with pytest.raises(seen):
        write_then_raise(earlier, error)
    assert earlier.read_bytes() == b"earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


def test_a_process_that_dies_midway_leaves_the_earlier_file(earlier):
    script = (
        "import os, sys; from sofreg._storage.atomic import atomic_write\n"
        "with atomic_write(sys.argv[1]) as f: f.write(b'half'); f.flush(); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, earlier], check=False).returncode == 9
    assert earlier.read_bytes() == b"earlier"


@pytest.mark.skipif(os.name != "posix", reason="needs a limit on file size")
def test_a_disk_that_really_refuses_the_bytes(earlier):
    script = (
        "import resource, sys; from sofreg._storage.atomic import atomic_write\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "with atomic_write(sys.argv[1]) as f: f.write(bytes(1000))"
    )
    done = subprocess.run([sys.executable, "-c", script, earlier], capture_output=True, text=True, check=False)
    assert "earlier file there is unchanged" in done.stderr
    assert earlier.read_bytes() == b"earlier"
    assert list(earlier.parent.iterdir()) == [earlier]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_permissions_survive(earlier):
    earlier.chmod(0o600)
    link = earlier.with_name("link")
    link.symlink_to(earlier)
    with atomic_write(link) as stream:
        stream.write(b"later")
    assert link.is_symlink()
    assert earlier.read_bytes() == b"later"
    assert stat.S_IMODE(earlier.stat().st_mode) == 0o600


@pytest.mark.parametrize("alias", [os.link, os.symlink])
def test_an_input_is_recognised_under_another_name(earlier, alias):
    alias(earlier, earlier.with_name("alias"))
    with pytest.raises(InputError, match="overwrite an input"):
        check_output(earlier.with_name("alias"), [earlier])


@pytest.mark.parametrize(("name", "cause"), [("", "names a folder"), ("absent/model", "folder does not exist")])
def test_places_that_cannot_be_written(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("=1+1", "'=1+1"),
        (" =1+1", "' =1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("+A1", "'+A1"),
        ("-2+3", "'-2+3"),
        ("-3", "-3"),
        ("007", "007"),
        ("a,b", '"a,b"'),
        ("\x1b[2J", "\\x1b[2J"),
    ],
)
def test_text_stays_text_in_cells_and_headers(tmp_path, text, written):
    write_csv({text: [text], "x": [float("nan")]}, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == f"{written},x\n{written},\n"


def test_a_file_that_another_program_holds_open_gets_its_own_advice(earlier, monkeypatch):
    def locked(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="such as Excel, close it") as refusal, atomic_write(earlier) as stream:
        stream.write(b"new")
    assert "space" not in str(refusal.value)


@pytest.mark.parametrize(("platform", "quiet"), [("win32", True), ("linux", False)])
def test_a_closed_pipe_on_windows_ends_a_command_quietly(monkeypatch, platform, quiet):
    def write():
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(BrokenPipeError if quiet else typer.Exit):
        command(write)()
