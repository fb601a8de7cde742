import os
import stat

import pytest

from zoo.authoring import cache_folder, replacing
from zoo.io.files import write_text


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture(autouse=True)
def _usual_umask():
    before = os.umask(0o022)
    yield
    os.umask(before)


def test_file_is_private_until_it_is_whole_and_then_follows_the_umask(tmp_path):
    with replacing(tmp_path / "out.wav") as temporary:
        assert mode_of(temporary) == 0o600
    assert mode_of(tmp_path / "out.wav") == 0o644


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o664])
def test_replaced_file_keeps_its_mode_and_owner_but_not_its_time(tmp_path, mode):
    path = tmp_path / "out.wav"
    path.touch()
    owner = (1234, 5678) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(path, *owner)
    os.utime(path, (0, 0))
    path.chmod(mode)
    write_text(path, "new")
    assert (mode_of(path), path.stat().st_uid, path.stat().st_gid) == (mode, *owner)
    assert path.stat().st_mtime > 0


@pytest.mark.parametrize("exists", [False, True])
def test_cache_is_closed_to_other_users(tmp_path, monkeypatch, exists):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    if exists:
        (tmp_path / "zoo/voices").mkdir(parents=True)
    write_text(entry := cache_folder("voices") / "entry", "features")
    assert [mode_of(path) for path in (tmp_path / "zoo", entry.parent, entry)] == [
        0o700,
        0o700,
        0o600,
    ]
