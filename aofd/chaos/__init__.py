"""Faults under load, and the audit of what they left."""

from aofd.chaos.audit import Audit
from aofd.chaos.workload import Workload

__all__ = ["Audit", "Workload"]
