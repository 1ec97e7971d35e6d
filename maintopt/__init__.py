"""Maintenance optimization for machines whose parts depend on each other.

The names in `__all__` are the public interface. The modules below this one may change.
"""

from maintopt.condition.result import ConditionBasedResult
from maintopt.condition.study import ConditionBasedStudy
from maintopt.errors import StudyError
from maintopt.grouping.result import GroupingResult
from maintopt.grouping.study import GroupingStudy
from maintopt.importance.result import ImportanceResult
from maintopt.importance.study import ImportanceStudy
from maintopt.replacement.result import AgeReplacementResult
from maintopt.replacement.study import AgeReplacementStudy
from maintopt.solving import run
from maintopt.sweep.result import SweepResult
from maintopt.sweep.study import SweepStudy
from maintopt.version import __version__

__all__ = [
    "AgeReplacementResult",
    "AgeReplacementStudy",
    "ConditionBasedResult",
    "ConditionBasedStudy",
    "GroupingResult",
    "GroupingStudy",
    "ImportanceResult",
    "ImportanceStudy",
    "StudyError",
    "SweepResult",
    "SweepStudy",
    "__version__",
    "run",
]
