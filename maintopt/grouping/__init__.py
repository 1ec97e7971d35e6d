"""Which renewals to do together, over a block diagram (Shi et al. 2022)."""

from maintopt.grouping.in_service import PlanRule
from maintopt.grouping.result import GroupingResult
from maintopt.grouping.study import GroupingStudy
from maintopt.kind import Kind

KIND = Kind(GroupingStudy, GroupingResult, "maintopt.grouping.solver", PlanRule)
