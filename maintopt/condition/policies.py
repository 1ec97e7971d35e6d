"""Policies between a study's own levels and the shares of the way to failure that rules take."""

import math

import numpy as np

from maintopt.condition.rule import (
    FIRST_INTERVAL,
    KEPT,
    OPPORTUNISTIC,
    PREVENTIVE,
    SHORTEST_AT,
    Policy,
    Table,
)
from maintopt.condition.schema import Action, TablePolicy, ThresholdPolicy, WearingComponent


def rule_of(policy: ThresholdPolicy | TablePolicy, components: list[WearingComponent]) -> Policy:
    if isinstance(policy, TablePolicy):
        return _table_of(policy, components)
    early = policy.preventive_levels | policy.opportunistic_levels
    levels = [
        c.share_at(own[c.name]) for own in (policy.preventive_levels, early) for c in components
    ]
    return np.array([*levels, policy.first_interval, policy.shortest_at or np.inf])


def policy_of(rule: Policy, components: list[WearingComponent]) -> ThresholdPolicy | TablePolicy:
    if isinstance(rule, Table):
        return _table_policy(rule, components)
    preventive, opportunistic = (
        {c.name: c.level_at(share) for c, share in zip(components, shares, strict=True)}
        for shares in rule[:FIRST_INTERVAL].reshape(2, -1)
    )
    return ThresholdPolicy(
        preventive_levels=preventive,
        opportunistic_levels=opportunistic,
        first_interval=_tidied(rule[FIRST_INTERVAL]),
        shortest_at=rule[SHORTEST_AT] if np.isfinite(rule[SHORTEST_AT]) else None,
    )


def _tidied(interval: float) -> float:
    """Seven steps of 0.1 are 0.7."""
    short = float(f"{interval:.10g}")
    return short if math.isclose(short, interval, rel_tol=1e-15) else interval


def _table_of(policy: TablePolicy, components: list[WearingComponent]) -> Table:
    sizes = [len(policy.edges[name]) + 1 for name in policy.components]
    strides = {name: math.prod(sizes[k + 1 :]) for k, name in enumerate(policy.components)}
    edges = np.full((len(components), max(sizes) - 1), np.inf)
    for row, component in zip(edges, components, strict=True):
        own = policy.edges[component.name]
        row[: len(own)] = [*map(component.share_at, own[:-1]), 1.0]
    reasons = [
        [
            PREVENTIVE
            if c.name in a.preventive
            else OPPORTUNISTIC
            if c.name in a.opportunistic
            else KEPT
            for c in components
        ]
        for a in policy.actions
    ]
    return Table(
        edges,
        np.array([strides[component.name] for component in components]),
        np.array(policy.table),
        np.array(reasons),
        np.array([action.interval for action in policy.actions]),
    )


def _table_policy(table: Table, components: list[WearingComponent]) -> TablePolicy:
    names = np.array([component.name for component in components])
    return TablePolicy(
        components=names.tolist(),
        edges={
            component.name: [component.level_at(edge) for edge in row[np.isfinite(row)]]
            for component, row in zip(components, table.edges, strict=True)
        },
        actions=[
            Action(
                preventive=names[reasons == PREVENTIVE].tolist(),
                opportunistic=names[reasons == OPPORTUNISTIC].tolist(),
                interval=interval,
            )
            for reasons, interval in zip(table.reasons, table.intervals, strict=True)
        ],
        table=table.choices.tolist(),
    )
