"""What a command of `zoo` left behind."""

from dataclasses import dataclass


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def error(self):
        """The message, once it is shown to be one line, a failure and no result."""
        assert self.status != 0
        assert self.out == ""
        (line,) = self.err.splitlines()
        assert line.startswith("error: ")
        return line
