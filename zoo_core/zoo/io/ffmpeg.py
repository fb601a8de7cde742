"""Decoding what phones and browsers record, which libsndfile does not read."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from zoo.base.errors import ZooError
from zoo.base.limits import MAX_HOURS
from zoo.base.scratch import scratch_folder

SUFFIXES = (".m4a", ".aac", ".webm", ".weba")
# How each kind of file starts, and FFmpeg's name for it.
_KINDS = {
    "M4A": (rb"....ftyp", "mov"),
    "WebM": (rb"\x1a\x45\xdf\xa3", "matroska"),
    "AAC": (rb"\xff[\xf0\xf1\xf8\xf9]", "aac"),
}
_CUT_OFF = re.compile("partial file|ended prematurely|moov atom not found")


def kind_of(path: Path) -> str | None:
    """The kind that the first bytes show (M4A, WebM or AAC), or None if it is not for FFmpeg."""
    with path.open("rb") as file:
        head = file.read(8)
    return next((kind for kind, (start, _) in _KINDS.items() if re.match(start, head, re.S)), None)


@contextmanager
def decoded(path: Path, kind: str) -> Iterator[IO[bytes]]:
    """Yield the file's first audio track, decoded into a temporary AU file of floats."""
    if not (program := shutil.which("ffmpeg")):
        raise ZooError(
            f"{path} is {kind}, which zoo reads through FFmpeg, and ffmpeg is not on the PATH. "
            "Install it, or export the take as WAV."
        )
    # With the format named, no playlist in disguise can send FFmpeg to other files or hosts.
    source = ["-protocol_whitelist", "file", "-f", _KINDS[kind][1], "-i", f"file:{path.absolute()}"]
    # A little over the limit, so that what is too long is refused and not cut.
    target = ["-map", "0:a:0", "-t", str(3600 * MAX_HOURS + 60), "-c:a", "pcm_f32be", "-f", "au"]
    with tempfile.TemporaryFile(dir=scratch_folder()) as file:
        command = [program, "-nostdin", "-v", "error", *source, *target, "pipe:1"]
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, check=False)
        complaints = done.stderr.decode(errors="replace").strip()
        if _CUT_OFF.search(complaints):
            raise ZooError(f"{path} is cut off: it ends before its audio does. Copy it again.")
        if "matches no streams" in complaints:
            raise ZooError(f"{path} holds no audio track.")
        if done.returncode:
            cause = (complaints or f"status {done.returncode}").splitlines()[-1].rstrip(".")
            raise ZooError(f"FFmpeg cannot decode {path} ({cause}).")
        file.seek(0)
        yield file
