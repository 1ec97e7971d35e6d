"""Which components of a block diagram matter most."""

from maintopt.importance.result import ImportanceResult
from maintopt.importance.study import ImportanceStudy
from maintopt.kind import Kind

KIND = Kind(ImportanceStudy, ImportanceResult, "maintopt.importance.solver")
