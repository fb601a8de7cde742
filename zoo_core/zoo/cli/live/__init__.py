"""Running a stream on a sound device or a pipe."""

from zoo.cli.live.command import COMMAND

__all__ = ["COMMAND"]
