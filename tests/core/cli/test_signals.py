"""SIGTERM and SIGHUP leave no take behind."""

import signal
import socket
import subprocess
import sys
import time
import urllib.request

import pytest
import soundfile

from zoo.cli.termination import Terminated, cleaning_up_on_signals

each_signal = pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])


@pytest.fixture(autouse=True)
def _hang_up_is_fatal():
    """A run under nohup would hand an ignored SIGHUP on to its children."""
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    yield
    signal.signal(signal.SIGHUP, before)


@each_signal
def test_signal_removes_what_standard_input_brought(
    toy_folder, tmp_path, child_environment, number
):
    (scratch := tmp_path / "scratch").mkdir()
    command = [sys.executable, "-m", "zoo", "run", toy_folder, "-", tmp_path / "out.wav"]
    environment = child_environment | {"TMPDIR": str(scratch)}
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=environment) as child:
        while not (received := list(scratch.glob("zoo-*/input"))):
            assert child.poll() is None
            time.sleep(0.01)
        assert received[0].parent.stat().st_mode & 0o077 == 0
        child.send_signal(number)
        assert child.wait() == 128 + number
    assert not list(scratch.glob("zoo-*"))


@each_signal
def test_signal_while_writing_keeps_the_old_output(cli, toy_folder, take, monkeypatch, number):
    (out := take.with_name("out.wav")).write_text("old")
    monkeypatch.setattr(soundfile.SoundFile, "write", lambda *_: signal.raise_signal(number))
    assert cli("run", toy_folder, take, out).status == 128 + number
    assert out.read_text() == "old"
    assert not list(take.parent.glob("*.tmp"))


def test_second_signal_does_not_cut_the_cleaning_short():
    cleaned = []

    def work():
        try:
            signal.raise_signal(signal.SIGHUP)
        finally:
            signal.raise_signal(signal.SIGTERM)
            cleaned.append(True)

    with pytest.raises(Terminated), cleaning_up_on_signals():
        work()
    assert cleaned


def test_hang_up_stays_ignored_under_nohup():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with cleaning_up_on_signals():
        assert signal.getsignal(signal.SIGHUP) == signal.SIG_IGN


def upload(take, port):
    """As the page sends a file that is dropped on it."""
    head = b'--edge\r\nContent-Disposition: form-data; name="files"; filename="take.wav"\r\n\r\n'
    request = urllib.request.Request(
        f"http://127.0.0.1:{port}/gradio_api/upload",
        head + take.read_bytes() + b"\r\n--edge--\r\n",
        {"Content-Type": "multipart/form-data; boundary=edge"},
    )
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()


@each_signal
def test_signal_removes_the_takes_of_the_demo(
    toy_folder, take, tmp_path, child_environment, number
):
    (scratch := tmp_path / "scratch").mkdir()
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [sys.executable, "-m", "zoo", "demo", toy_folder, f"--port={port}"]
    environment = child_environment | {"TMPDIR": str(scratch)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=environment) as server:
        try:
            assert server.stdout.readline()
            upload(take, port)
            (folder,) = scratch.glob("zoo-demo-*")
            assert list(folder.rglob("take.wav"))
            assert folder.stat().st_mode & 0o077 == 0
        finally:
            server.send_signal(number)
    assert server.returncode == 128 + number
    assert not [path for path in scratch.rglob("*") if path.is_file()]
