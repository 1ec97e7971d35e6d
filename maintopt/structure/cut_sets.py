"""The minimal cut sets of a diagram, held as a zero-suppressed decision diagram (after Rauzy).

That form shares their common parts, so they can be counted and searched however many there are.
"""

import heapq
from collections.abc import Iterator, Sequence

from maintopt.structure.diagram import FAILED, WORKING, Builder, reached

_NO_SETS, _EMPTY_SET = 0, 1


class CutSets:
    """A node is a level, the sets that hold that level's component, and those that do not."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._nodes = [(len(builder.order), family, family) for family in (_NO_SETS, _EMPTY_SET)]
        self._unique: dict[tuple[int, int, int], int] = {}
        self._differences: dict[tuple[int, int], int] = {}
        of_node = {FAILED: _EMPTY_SET, WORKING: _NO_SETS}
        for node in reached(builder.nodes, builder.root)[2:]:
            level, if_failed, if_working = builder.nodes[node]
            # A set that cuts without this component is not minimal with it.
            holding = self._difference((of_node[if_failed], of_node[if_working]))
            of_node[node] = self._node(level, holding, of_node[if_working])
        self._root = of_node[builder.root]
        self._used = reached(self._nodes, self._root)[2:]

    def count(self) -> int:
        counts = {_NO_SETS: 0, _EMPTY_SET: 1}
        for node in self._used:
            counts[node] = sum(counts[family] for family in self._nodes[node][1:])
        return counts[self._root]

    def smallest_first(self) -> Iterator[list[str]]:
        fewest = {_NO_SETS: len(self._builder.order) + 1, _EMPTY_SET: 0}
        for node in self._used:
            _, holding, lacking = self._nodes[node]
            fewest[node] = min(fewest[holding] + 1, fewest[lacking])
        waiting: list[tuple[int, tuple[int, ...], int]] = [(0, (), self._root)]
        while waiting:
            _, levels, node = heapq.heappop(waiting)
            if node == _EMPTY_SET:
                yield [self._builder.order[level] for level in levels]
                continue
            while node != _NO_SETS:
                level, holding, node = self._nodes[node]
                heapq.heappush(
                    waiting, (len(levels) + 1 + fewest[holding], (*levels, level), holding)
                )

    def chances_of_a_cut_with(
        self, failed: Sequence[float], working: Sequence[float]
    ) -> Iterator[float]:
        """For each level, the chance that some minimal cut set with its component has failed."""
        builder = self._builder
        chances = [1.0, 0.0]  # of failure, by node of the builder
        # By family, the system that fails when any of its sets has.
        any_set = {_NO_SETS: WORKING, _EMPTY_SET: FAILED}
        rows = [(node, *self._nodes[node]) for node in self._used]
        for node, level, holding, lacking in rows:
            any_set[node] = self._either(level, any_set[holding], any_set[lacking])
        for own in range(len(builder.order)):
            with_own: dict[int, int] = {}
            for node, level, holding, lacking in rows:
                if level == own:
                    with_own[node] = builder.node(level, any_set[holding], WORKING)
                elif holding in with_own:
                    rest = with_own.get(lacking, WORKING)
                    with_own[node] = self._either(level, with_own[holding], rest)
                elif lacking in with_own:
                    with_own[node] = with_own[lacking]
            for level, if_failed, if_working in builder.nodes[len(chances) :]:
                chances.append(
                    failed[level] * chances[if_failed] + working[level] * chances[if_working]
                )
            yield chances[with_own.get(self._root, WORKING)]

    def _either(self, level: int, holding: int, lacking: int) -> int:
        """The system that fails if `lacking` does, or if `holding` and this level both do."""
        both = holding if lacking == WORKING else self._builder.choose((holding, FAILED, lacking))
        return self._builder.node(level, both, lacking)

    def _node(self, level: int, holding: int, lacking: int) -> int:
        if holding == _NO_SETS:
            return lacking
        key = (level, holding, lacking)
        if key not in self._unique:
            self._unique[key] = len(self._nodes)
            self._nodes.append(key)
        return self._unique[key]

    def _known(self, pair: tuple[int, int]) -> int | None:
        if pair[0] in (_NO_SETS, pair[1]):
            return _NO_SETS
        return pair[0] if pair[1] == _NO_SETS else self._differences.get(pair)

    def _difference(self, wanted: tuple[int, int]) -> int:
        """The sets of the first family that are not in the second."""
        stack = [wanted]
        while (found := self._known(wanted)) is None:
            pair = stack[-1]
            level = min(self._nodes[family][0] for family in pair)
            one, other = (
                self._nodes[family][1:] if self._nodes[family][0] == level else (_NO_SETS, family)
                for family in pair
            )
            halves = list(zip(one, other, strict=True))
            holding, lacking = map(self._known, halves)
            if holding is None or lacking is None:
                stack.append(halves[holding is not None])
            else:
                self._differences[stack.pop()] = self._node(level, holding, lacking)
        return found
