"""The permissions of a file that is written under a temporary name."""

import os
import shutil
import stat
import sys
from contextlib import suppress
from pathlib import Path

_OWNER_ONLY = 0o600
_ANY_WRITER = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def is_read_only(path: Path) -> bool:
    """Whether an existing file is marked so. Root may write any file, so the mode counts too."""
    return not (path.stat().st_mode & _ANY_WRITER and os.access(path, os.W_OK))


def create_private(path: Path) -> int:
    """Create a file that only its owner can open, and give the mode that is usual in its place."""
    # Only a real file shows what the umask and the folder's ACL give. Another user may already
    # have opened that one, so it is not kept.
    path.touch(exist_ok=False)
    usual_mode = stat.S_IMODE(path.stat().st_mode)
    path.unlink()
    path.touch(_OWNER_ONLY, exist_ok=False)
    return usual_mode


def set_permissions(new: Path, replaced: Path, usual_mode: int) -> None:
    """Give `new` the owner, mode and ACL of the file that it replaces, if there is one."""
    with suppress(OSError):  # a disk that has no permissions, such as FAT
        if not replaced.exists():
            return new.chmod(usual_mode)
        old = replaced.stat()
        if sys.platform != "win32":
            # Apart, as only root can give a file away, while any member can set the group.
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with suppress(OSError):
                    os.chown(new, owner, group)
        shutil.copystat(replaced, new)
        os.utime(new)
        if new.stat().st_gid != old.st_gid:
            new.chmod(old.st_mode & ~stat.S_IRWXG)
