"""The `condition_based` study."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from maintopt.errors import Fault
from maintopt.fields import (
    COUNT,
    TIME,
    WEAR,
    Name,
    NonNegative,
    NumberOnly,
    Positive,
    PositiveDuration,
    about,
)
from maintopt.search.schema import Optimizer
from maintopt.stochastic.schema import Dependence, GammaWear
from maintopt.study import ChosenObjective, Goal, Input, Study, Work, goals_of, repeated_names
from maintopt.validation import mend_for


class WearingComponent(Input):
    """A part whose wear shows at an inspection, and which renewal makes as good as new."""

    name: Annotated[Name, about("Its name, which policies and results use.")]
    degradation: Annotated[GammaWear, about("How it wears, from level 0 when new.")]
    failure_level: Annotated[Positive, about("The level at which it has failed.", WEAR)]
    preventive: Annotated[Work, about("Renewing it once it reaches its preventive level.")]
    opportunistic: Annotated[
        Work | None, about("Renewing it early, in a stop for another. Default: as `preventive`.")
    ] = None
    corrective: Annotated[Work, about("Renewing it once it has failed.")]

    @property
    def renewals(self) -> tuple[Work, Work, Work]:
        """Preventive, opportunistic and corrective work."""
        return self.preventive, self.opportunistic or self.preventive, self.corrective


class Inspection(Work):
    """One look at all components, and the limits on how often."""

    min_interval: Annotated[
        PositiveDuration, about("The shortest running time between two inspections.", TIME)
    ]
    max_interval: Annotated[
        PositiveDuration | None,
        about('The longest that the search may choose. `failed_time: "up"` needs it.', TIME),
    ] = None


class WearGrid(Input):
    """The discrete wear of Ma et al. 2021, eq. 5 and 6. It flatters a policy."""

    scheme: Annotated[Literal["midpoint"], about("Each cell stands for its middle.")] = "midpoint"
    cells: Annotated[
        int, Field(ge=2, le=300), NumberOnly, about("Cells from new to failed.", COUNT)
    ]


class ThresholdPolicy(Input):
    """When to inspect, and at what wear to renew."""

    preventive_levels: Annotated[
        dict[Name, NonNegative],
        about(
            "By component: found at or above this level, it stops the machine for renewal.", WEAR
        ),
    ]
    opportunistic_levels: Annotated[
        dict[Name, NonNegative],
        about(
            "By component: at or above this level, it is renewed in a stop for another. "
            "One that is left out gets no opportunistic work.",
            WEAR,
        ),
    ] = {}
    first_interval: Annotated[
        PositiveDuration, about("Running time to the next inspection when all is new.", TIME)
    ]
    shortest_at: Annotated[
        Positive | None,
        about(
            "The interval falls in a straight line with the most worn component, and reaches "
            "`min_interval` at this wear. Without it, every interval is `first_interval`.",
            "a share of the failure level",
        ),
    ] = None


class ConditionBasedStudy(Study):
    """When to inspect two wearing components in series, and at what wear to renew each."""

    kind: Annotated[Literal["condition_based"], about("The kind of study.")]
    components: Annotated[list[WearingComponent], about("The two components.")]
    dependence: Annotated[
        Dependence, about("Ties their wear over each interval. Default: independent.")
    ] = Dependence(copula="independent")
    inspection: Annotated[Inspection, about("What an inspection takes, and how often it can be.")]
    setup: Annotated[Work, about("Paid once for each stop in which anything is renewed.")] = Work()
    downtime_cost_rate: Annotated[
        NonNegative, about("Charged on all downtime.", "currency per time_unit of downtime")
    ] = 0.0
    failed_time: Annotated[
        Literal["down", "up"],
        about("How time counts between a failure and its discovery. Ma et al. 2021 use `up`."),
    ] = "down"
    objective: ChosenObjective = None
    policy: Annotated[
        ThresholdPolicy | None, about("A policy to evaluate. Without one, the best is sought.")
    ] = None
    optimizer: Annotated[Optimizer, about("How the best policy is sought.")] = Optimizer()
    grid: Annotated[WearGrid | None, about("Use the paper's grid instead of continuous wear.")] = (
        None
    )
    verify: Annotated[bool, about("Check the figures by simulating continuous wear.")] = True
    compare: Annotated[bool, about("Also find and score three simpler policies.")] = True

    @property
    def works(self) -> list[Work]:
        """Inspection, set-up, then each component's three kinds of renewal."""
        return [self.inspection, self.setup, *(w for c in self.components for w in c.renewals)]

    @property
    def goals(self) -> tuple[Goal, ...]:
        return goals_of(self.objective, self._has_costs())

    def completed_policy(self) -> ThresholdPolicy | None:
        """The given policy, with both levels of each component, in the components' order."""
        if not self.policy:
            return None
        preventive = {c.name: self.policy.preventive_levels[c.name] for c in self.components}
        opportunistic = preventive | self.policy.opportunistic_levels
        levels = {"preventive_levels": preventive, "opportunistic_levels": opportunistic}
        return self.policy.model_copy(update=levels)

    def obstacle(self) -> Fault | None:
        """Why no best policy can be sought, if there is a reason."""
        if self.failed_time == "up" and self.inspection.max_interval is None:
            return Fault(
                "inspection/max_interval",
                'is needed with failed_time "up", under which never inspecting scores best; '
                'set it, or use failed_time "down"',
            )
        if "cost_rate" in self.goals and not self._has_costs():
            return Fault(
                "objective",
                'nothing has a cost, so all policies tie; give costs, or use "availability"',
            )
        takes_time = self.failed_time == "down" or any(work.duration for work in self.works)
        if "availability" in self.goals and not takes_time:
            return Fault(
                "objective",
                'no work takes time, so all policies tie; give durations, or use "cost_rate"',
            )
        return None

    def _has_costs(self) -> bool:
        return bool(self.downtime_cost_rate) or any(work.cost for work in self.works)

    def conflicts(self) -> Iterator[Fault]:
        names = [component.name for component in self.components]
        if len(names) != 2:
            yield Fault("components", f"this study takes two components, not {len(names)}")
            return
        if repeats := list(repeated_names(names)):
            yield from repeats
            return
        for index, component in enumerate(self.components):
            if component.degradation.time_exponent != 1:
                yield Fault(f"components/{index}/degradation/time_exponent", "must be 1 here")
        if fault := self.dependence.size_fault(len(names)):
            yield fault
        shortest, longest = self.inspection.min_interval, self.inspection.max_interval
        if longest is not None and longest < shortest:
            yield Fault("inspection/max_interval", _too_short(longest, shortest))
        if self.policy:
            yield from self._policy_conflicts(self.policy, names)
        elif fault := self.obstacle():
            yield fault

    def _policy_conflicts(self, policy: ThresholdPolicy, names: list[str]) -> Iterator[Fault]:
        if policy.first_interval < self.inspection.min_interval:
            message = _too_short(policy.first_interval, self.inspection.min_interval)
            yield Fault("policy/first_interval", message)
        for field in ("preventive_levels", "opportunistic_levels"):
            for name in sorted(set(getattr(policy, field)) - set(names)):
                yield Fault(f"policy/{field}/{name}", f"no such component; {mend_for(name, names)}")
        for index, component in enumerate(self.components):
            name, failure = component.name, component.failure_level
            place = f'components[{index}] "{name}"'
            preventive = policy.preventive_levels.get(name)
            if preventive is None:
                yield Fault("policy/preventive_levels", f'has no level for "{name}"; add one')
            elif preventive > failure:
                message = _too_high("preventive", preventive, "failure", failure)
                yield Fault(f"policy/preventive_levels/{name}", message, place)
            elif (early := policy.opportunistic_levels.get(name, 0)) > preventive:
                message = _too_high("opportunistic", early, "preventive", preventive)
                yield Fault(f"policy/opportunistic_levels/{name}", message, place)


def _too_short(interval: float, shortest: float) -> str:
    return f"{interval:.12g} is below min_interval; raise it to {shortest:.12g} or more"


def _too_high(lower: str, level: float, upper: str, limit: float) -> str:
    return (
        f"the {lower} level {level:.12g} is above the {upper} level {limit:.12g}; "
        f"lower it to {limit:.12g} or less"
    )
