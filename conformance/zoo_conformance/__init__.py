"""Checks that any zoo model can be held to. Importing this does not import torch."""

from zoo_conformance.check import Check, CheckFailed
from zoo_conformance.pytest_plugin import conformance_tests
from zoo_conformance.report import Report, Result
from zoo_conformance.runner import check_model

__all__ = ["Check", "CheckFailed", "Report", "Result", "check_model", "conformance_tests"]
