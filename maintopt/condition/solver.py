"""Solves a `condition_based` study."""

from dataclasses import dataclass, replace

import numpy as np

from maintopt.arrays import Floats
from maintopt.condition.cautions import cautions
from maintopt.condition.chain import Chain
from maintopt.condition.continuous import refine
from maintopt.condition.distribution import band_edges, found_wear
from maintopt.condition.figures import Figures, Prices
from maintopt.condition.lattice import Scheme
from maintopt.condition.machine import (
    PREVENTIVE,
    REASONS,
    RUNNING_TIME,
    Machine,
    certain_failure_time,
    level_of,
    machine_of,
    policy_of,
    row_of,
)
from maintopt.condition.optimize import PolicySearch
from maintopt.condition.result import (
    ConditionBasedResult,
    EstimatedError,
    MaintenanceRates,
    RenewalRates,
    ScoredThresholds,
    SteadyState,
    ThresholdBaseline,
    ThresholdBaselines,
    Verification,
)
from maintopt.condition.simulation import simulate
from maintopt.condition.space import PolicySpace, longest_interval, typical_life
from maintopt.condition.study import ConditionBasedStudy
from maintopt.condition.verification import verify
from maintopt.control import Control
from maintopt.examples import load_example
from maintopt.result import Meta, gain_over
from maintopt.search.front import best_trade_offs
from maintopt.search.methods import report_of
from maintopt.search.schema import Optimizer, SearchReport
from maintopt.stochastic.copula import Copula

_DISTRIBUTION_CELLS = 40


def solve(study: ConditionBasedStudy, control: Control) -> ConditionBasedResult:
    return _Solving(study, control).result()


def warm_up() -> None:
    machine, scheme = Machine((1.0, 1.0), (4.0, 4.0), Copula(), 1.0), Scheme((4, 4))
    policy, halt = np.array([0.8, 0.8, 0.5, 0.5, 2.0, 1.0]), np.zeros(1, np.uint8)
    certain_failure_time(machine, 1.0)
    prices = Prices(ConditionBasedStudy(**load_example("conveyor")), "cost_rate")
    prices.figures(Chain(machine, scheme, halt).tally(policy[None]))
    found_wear(machine, scheme, policy, halt)
    simulate(machine, policy, np.random.default_rng(0), 1, halt)


@dataclass(frozen=True)
class _Scored:
    """A policy under the study's true model."""

    policy: Floats
    tally: Floats
    errors: Figures


class _Solving:
    """The steps of one study."""

    def __init__(self, study: ConditionBasedStudy, control: Control) -> None:
        self.study, self.control = study, control
        self.machine, self.prices = machine_of(study), Prices(study, study.goals[0])
        cells = study.grid.cells if study.grid else None
        self.grid = Scheme((cells, cells), midpoint=True) if cells else None
        longest = longest_interval(study, self.machine)
        self.space = PolicySpace(
            self.machine.min_interval, longest, typical_life(self.machine), cells
        )
        self.evaluations = 1

    def result(self) -> ConditionBasedResult:
        study = self.study
        compare = study.compare and not study.obstacle()
        both = len(study.goals) > 1 and not study.policy
        efforts = np.cumsum([0.1 if study.policy else 1, 2 * compare, 6 * both, 0.7 * study.verify])
        found, compared, traced, _ = efforts / efforts[-1]
        with self.control.stage(0.0, found, "evaluating" if study.policy else "searching"):
            chosen, search = self._choose()
        rivals = self._rivals(chosen, found, compared) if compare else {}
        if search and search.method == "auto":
            # A simpler policy is a threshold policy too, so the answer is never worse than one.
            chosen = min(
                [chosen, *rivals.values()], key=lambda s: self.prices.loss(s.tally[None])[0]
            )
        with self.control.stage(compared, traced, "tracing the front" if both else None):
            front = self._front(chosen) if both else None
        figures = self.prices.figures(chosen.tally)
        with self.control.stage(traced, 1.0, "simulating" if study.verify else None):
            verification = self._verify(chosen, figures) if study.verify else None
        result = ConditionBasedResult(
            objective=study.objective or self.prices.goal,
            policy=study.completed_policy() or policy_of(chosen.policy, study),
            min_interval=self.machine.min_interval,
            availability=float(figures.availability),
            cost_rate=float(figures.cost_rate),
            failed_fraction=float(figures.failed_fraction),
            downtime_ratio=float(figures.downtime_ratio),
            estimated_error=EstimatedError.model_validate(chosen.errors._asdict()),
            rates=self._rates(chosen.tally[:RUNNING_TIME] / figures.uptime),
            steady_state=self._steady_state(chosen.policy),
            verification=verification,
            baselines=self._baselines(rivals, chosen) if rivals else None,
            front=front,
            search=search,
            meta=Meta(evaluations=self.evaluations),
        )
        result.warnings = cautions(study, result, self.space.longest)
        return result

    def _choose(self) -> tuple[_Scored, SearchReport | None]:
        if given := self.study.completed_policy():
            return self._score(row_of(given, self.study)), None
        return self._search(self.machine, self.prices, self.space, self.study.optimizer)

    def _search(
        self, machine: Machine, prices: Prices, space: PolicySpace, optimizer: Optimizer
    ) -> tuple[_Scored, SearchReport]:
        rng = np.random.default_rng(self.study.seed)
        search = PolicySearch(machine, prices, space, rng, self.control)
        with self.control.stage(0.0, 0.9):
            policy = search.run(optimizer)
        self.evaluations += sum(stage.evaluations for stage in search.stages)
        report = report_of(optimizer.method, search.stages, prices.objective)
        return self._score(policy), report

    def _score(self, policy: Floats) -> _Scored:
        refined = refine(self.machine, self.prices, policy, self.control)
        if not self.grid:
            return _Scored(policy, refined.tally, refined.errors)
        tally = Chain(self.machine, self.grid, self.control.halt).tally(policy[None])[0]
        self.control.check()
        bias = np.subtract(self.prices.figures(tally), self.prices.figures(refined.tally))
        return _Scored(policy, tally, Figures(*np.abs(bias) + refined.errors))

    def _rivals(self, chosen: _Scored, start: float, end: float) -> dict[str, _Scored]:
        """The best policy of each simpler sort, by its name among the baselines."""
        independent = self.machine._replace(copula=Copula())
        searches = {
            "fixed_interval": (self.machine, replace(self.space, fixed_interval=True)),
            "no_opportunistic": (self.machine, replace(self.space, opportunistic=False)),
            "ignoring_dependence": (independent, self.space),
        }
        marks = np.linspace(start, end, len(searches) + 1)
        searched = not self.study.policy and self.study.optimizer.method == "auto"
        rivals = {}
        for index, (name, (machine, space)) in enumerate(searches.items()):
            with self.control.stage(marks[index], marks[index + 1], "comparing"):
                if searched and (machine, space) == (self.machine, self.space):
                    rivals[name] = chosen
                else:
                    rivals[name], _ = self._search(machine, self.prices, space, Optimizer())
        return rivals

    def _baselines(self, rivals: dict[str, _Scored], chosen: _Scored) -> ThresholdBaselines:
        own, baselines = self._shown(chosen), {}
        for name, scored in rivals.items():
            rival = self._shown(scored)
            baselines[name] = ThresholdBaseline(
                **vars(rival), gain=gain_over(rival, own, self.prices.goal)
            )
        return ThresholdBaselines(**baselines)

    def _front(self, cheapest: _Scored) -> list[ScoredThresholds]:
        study, control = self.study, self.control
        with control.stage(0.0, 0.2):
            prices = Prices(study, "availability")
            most_available, _ = self._search(self.machine, prices, self.space, study.optimizer)
        rng = np.random.default_rng(study.seed)
        search = PolicySearch(self.machine, self.prices, self.space, rng, control)
        with control.stage(0.2, 0.6):
            policies, spent = search.front(np.array([cheapest.policy, most_available.policy]))
        self.evaluations += spent
        with control.stage(0.6, 1.0):
            scored = control.spread(self._score, list(policies), search.most_at_once, report=True)
        scored = [cheapest, most_available, *scored]
        losses = self.prices.both_losses(np.array([each.tally for each in scored]))
        return [self._shown(scored[index]) for index in best_trade_offs(losses)]

    def _shown(self, scored: _Scored) -> ScoredThresholds:
        figures = self.prices.figures(scored.tally)
        return ScoredThresholds(
            policy=policy_of(scored.policy, self.study),
            availability=float(figures.availability),
            cost_rate=float(figures.cost_rate),
        )

    def _verify(self, chosen: _Scored, figures: Figures) -> Verification:
        # The midpoint grid's error is its bias, which the check is there to show.
        allowed = Figures(*np.multiply(chosen.errors, not self.grid))
        seed = np.random.SeedSequence(self.study.seed)
        return verify(
            self.machine, self.prices, chosen.policy, figures, allowed, seed, self.control
        )

    def _rates(self, counts: Floats) -> MaintenanceRates:
        inspections, stops = counts[:PREVENTIVE]
        renewals = {
            component.name: RenewalRates(**dict(zip(RenewalRates.model_fields, row, strict=True)))
            for component, row in zip(
                self.study.components, counts[PREVENTIVE:].reshape(-1, REASONS), strict=True
            )
        }
        return MaintenanceRates(inspections=inspections, stops=stops, renewals=renewals)

    def _steady_state(self, policy: Floats) -> SteadyState:
        scheme = self.grid or Scheme((_DISTRIBUTION_CELLS, _DISTRIBUTION_CELLS))
        probabilities = found_wear(self.machine, scheme, policy, self.control.halt)
        self.control.check()
        components = self.study.components
        return SteadyState(
            components=[component.name for component in components],
            edges={c.name: [level_of(e, c) for e in band_edges(scheme)] for c in components},
            probabilities=probabilities.tolist(),
        )
