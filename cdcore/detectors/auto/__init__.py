"""The default method: one kind of evidence for each kind of pair."""

from cdcore.detectors.auto.method import Auto

__all__ = ["Auto"]
