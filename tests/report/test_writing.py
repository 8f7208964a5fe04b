"""Files are written where `open` would write them, and are never left half-written."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest

import cdocore as cdo
from helpers import HAMERLE, HAMERLE_STACK

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="they use Linux's kinds of file")
NOBODY = 65534


@pytest.fixture(scope="module")
def result():
    return cdo.tranche_risk(HAMERLE, HAMERLE_STACK)


@pytest.fixture(scope="module")
def page(result):
    return result.to_html().encode()


@pytest.fixture
def old(tmp_path, monkeypatch, page):
    """A file that is longer than the page, in a current folder where anybody may write."""
    monkeypatch.chdir(tmp_path)
    # The page is made beforehand, as a user without privileges may be unable to read the package.
    monkeypatch.setattr("cdocore.report.results.page_text", lambda *_: page.decode())
    tmp_path.chmod(0o777)
    Path("old.html").write_bytes(b"old" * len(page))
    yield Path("old.html")
    tmp_path.chmod(0o700)


@contextmanager
def unprivileged():
    """Permissions do not bind root, so the system is told to take it for another user."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(("mode", "kept"), [("ab", b"earlier\n"), ("wb", b"")], ids=[">>", ">"])
def test_standard_output_that_is_a_log(tmp_path, mode, kept):
    code = """import cdocore as cdo
result = cdo.loss_distribution(cdo.Pool(pd=0.1, horizon=1, recovery=0.4, correlation=0))
result.to_html("page.html")
print("before")
result.to_html("/dev/stdout")
print("after")"""
    (log := tmp_path / "log").write_bytes(b"earlier\n")
    with log.open(mode) as file:
        buffered = os.environ | {"PYTHONUNBUFFERED": ""}
        command = [sys.executable, "-c", code]
        subprocess.run(command, stdout=file, cwd=tmp_path, env=buffered, check=True)
    page = (tmp_path / "page.html").read_bytes()
    assert log.read_bytes() == kept + b"before\n" + page + b"after\n"


@pytest.mark.parametrize("folder", ["/dev/fd", "/proc/self/fd", "/proc/thread-self/fd"])
def test_a_descriptor_that_appends(result, page, old, folder):
    before = old.read_bytes()
    with old.open("ab") as file:
        Path("link").symlink_to(f"{folder}/{file.fileno()}")
        result.to_html("link")
        file.write(b"after")
    assert old.read_bytes() == before + page + b"after"


def test_the_descriptor_of_a_file_without_a_name(result, page, old):
    with old.open("r+b") as file:
        old.unlink()
        result.to_html(f"/dev/fd/{file.fileno()}")
        assert file.read() == page
    assert contents() == {}


@pytest.mark.parametrize("ends", [os.pipe, lambda: [end.detach() for end in socket.socketpair()]])
def test_pipes_and_sockets(result, page, ends):
    source, sink = ends()
    with os.fdopen(source, "rb") as file, ThreadPoolExecutor(1) as reader:
        read = reader.submit(file.read)
        with os.fdopen(sink, "wb"):
            result.to_html(f"/dev/fd/{sink}")
        assert read.result() == page


def test_a_named_pipe(result, page, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with subprocess.Popen(["timeout", "30", "cat", pipe], stdout=subprocess.PIPE) as reader:
        result.to_html(pipe)
        assert reader.stdout.read() == page
    assert pipe.is_fifo()


def test_a_device(result, monkeypatch):
    monkeypatch.setattr(Path, "replace", None)  # a fault must not cost the machine its devices
    result.to_excel(os.devnull)
    with pytest.raises(cdo.InputError, match="/dev/full cannot be written: No space left"):
        result.to_html("/dev/full")


@pytest.mark.parametrize("name", ["old.html", "new.html"])
def test_a_link_stays_a_link(result, page, old, name):
    Path("folder").mkdir()
    Path("folder/link").symlink_to(f"../{name}")
    result.to_html("folder/link")
    assert Path("folder/link").is_symlink()
    assert Path(name).read_bytes() == page


def test_every_name_of_a_file_gets_the_page(result, page, old):
    Path("twin").hardlink_to(old)
    result.to_html(old)
    assert contents() == {"old.html": page, "twin": page}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "it is a folder"),
        ("absent/../new.html", "its folder does not exist"),
        ("old.html/new.html", "its folder does not exist"),
        ("loop", "Too many levels of symbolic links"),
        ("a\0b", "null"),
        ("/dev/fd/99999", "No such file"),
    ],
)
def test_what_cannot_be_opened(result, old, name, cause):
    Path("loop").symlink_to("loop")
    with pytest.raises(cdo.InputError, match=f"cannot be written: .*{cause}"):
        result.to_html(name)


@pytest.mark.parametrize("writer", ["to_html", "to_excel"])
def test_a_read_only_file_is_refused(result, old, writer):
    old.chmod(0o444)
    before = contents()
    with unprivileged():
        Path("allowed").touch()
        Path("allowed").unlink()
        with pytest.raises(cdo.InputError, match=r"old\.html cannot be written: Permission denied"):
            getattr(result, writer)(old)
    assert contents() == before


def test_a_read_only_folder(result, page, old):
    old.chmod(0o666)
    Path().chmod(0o555)
    with unprivileged():
        result.to_html(old)
        with pytest.raises(cdo.InputError, match="Permission denied"):
            result.to_html("new.html")
    assert contents() == {"old.html": page}


@pytest.mark.parametrize("by_root", [True, False])
def test_the_owner_and_the_permissions_stay(result, page, old, by_root):
    if os.geteuid():
        pytest.skip("only root can make another user's file")
    os.chown(old, 1234, 4321)
    old.chmod(0o646)
    if by_root:
        result.to_html(old)
    else:
        with unprivileged():
            result.to_html(old)
    after = old.stat()
    assert (after.st_uid, after.st_gid, after.st_mode & 0o777) == (1234, 4321, 0o646)
    assert contents() == {"old.html": page}


def test_a_new_file_has_the_permissions_that_open_gives(result, old):
    result.to_html("new.html")
    assert Path("new.html").stat().st_mode == old.stat().st_mode


def test_a_reader_never_sees_a_file_change(result, page, old):
    with old.open("rb") as file:
        result.to_html(old)
        assert file.read() == b"old" * len(page)
    assert contents() == {"old.html": page}


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("size", [10, 10**6])
@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_leaves_what_was_there(result, old, monkeypatch, linked, size, error):
    def fail(descriptor):
        monkeypatch.setattr(os, "fsync", lambda descriptor: None)
        raise error

    old.write_bytes(b"x" * size)
    if linked:
        Path("twin").hardlink_to(old)
    before = contents()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(cdo.InputError if isinstance(error, OSError) else KeyboardInterrupt):
        result.to_html(old)
    assert contents() == before
