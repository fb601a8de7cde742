"""The listening page."""

from zoo.cli.demo.command import COMMAND

__all__ = ["COMMAND"]
