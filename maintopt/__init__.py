"""Maintenance optimization for machines whose parts depend on each other.

The names in `__all__` are the public interface. The modules below this one may change.
"""

from maintopt.condition.result import ConditionBasedResult
from maintopt.condition.study import ConditionBasedStudy
from maintopt.errors import StudyError
from maintopt.solving import run
from maintopt.version import __version__

__all__ = ["ConditionBasedResult", "ConditionBasedStudy", "StudyError", "__version__", "run"]
