"""The results of the checks."""

from collections import Counter
from dataclasses import asdict, dataclass
from typing import Any, Literal


@dataclass(frozen=True)
class Result:
    """How one check ended, on the chain or on one of its components."""

    name: str
    status: Literal["passed", "failed", "expected failure", "warning"]
    detail: str
    """The figure, or what is wrong."""


@dataclass(frozen=True)
class Report:
    """The results of all the checks on one model."""

    model: str
    results: tuple[Result, ...]
    device: str = "cpu"

    @property
    def failures(self) -> list[Result]:
        return [result for result in self.results if result.status == "failed"]

    @property
    def passed(self) -> bool:
        """Whether no check failed, other than those that the card expects to."""
        return not self.failures

    @property
    def summary(self) -> str:
        """A count for each status, such as "41 passed, 1 failed"."""
        counts = Counter(result.status for result in self.results)
        return ", ".join(f"{count} {status}" for status, count in counts.items())

    def as_dict(self) -> dict[str, Any]:
        """The report as `zoo check --json` prints it."""
        checks = [asdict(result) for result in self.results]
        return {"model": self.model, "device": self.device, "passed": self.passed, "checks": checks}
