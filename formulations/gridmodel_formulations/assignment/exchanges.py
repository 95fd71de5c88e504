"""An assignment that changes in place, and the moves and swaps open to one substation."""

from dataclasses import dataclass

import numpy as np

from gridmodel.fields import Array
from gridmodel.physics.pairs import Pairs
from gridmodel_formulations.assignment.bound import Rules
from gridmodel_formulations.assignment.master import grouped

NONE = -1


@dataclass(frozen=True)
class Exchanges:
    """A move out, a move in, or a swap of the two, between a substation and each `other`."""

    outgoing: Array
    """The pair that a load of this substation would take, or NONE."""
    incoming: Array
    """The pair by which a load of the other would come here, or NONE."""
    other: Array
    here_kw: Array
    """What this substation would then carry."""
    there_kw: Array
    cost: Array

    def pairs(self, k: int) -> list[int]:
        return [int(pair) for pair in (self.outgoing[k], self.incoming[k]) if pair != NONE]


class Placement:
    """A choice, with what each substation carries and the count of moves kept up to date."""

    def __init__(self, pairs: Pairs, rules: Rules) -> None:
        self.pairs, self.rules = pairs, rules
        self._into = grouped(pairs.substation, pairs.substations)
        self._loads_near = [pairs.load[into] for into in self._into]
        self._counts = np.diff(pairs.starts)
        self._moved = pairs.moved.astype(np.int8)
        self.reset(pairs.starts[:-1])

    def reset(self, choice: Array) -> None:
        self.choice = choice.copy()
        self.kw = self.pairs.drawn_kw(choice)
        self.moves = int(self.pairs.moved[choice].sum())

    def take(self, chosen: list[int]) -> list[int]:
        """Put loads on these pairs, in order. Taking what is returned undoes that."""
        pairs, undo = self.pairs, []
        for pair in chosen:
            load = pairs.load[pair]
            left, self.choice[load] = self.choice[load], pair
            self.kw[pairs.substation[left]] -= pairs.draw_kw[left]
            self.kw[pairs.substation[pair]] += pairs.draw_kw[pair]
            self.moves += int(self._moved[pair] - self._moved[left])
            undo.append(left)
        return undo[::-1]

    def exchanges(self, here: int, cost: Array, breadth: int) -> Exchanges:
        """Those made of the `breadth` cheapest moves out and the `breadth` cheapest moves in."""
        pairs, into = self.pairs, self._into[here]
        now = self.choice[self._loads_near[here]]
        served = now == into
        out, out_from = _cheapest(*self._ways_out(into[served]), cost, breadth)
        come, come_from = _cheapest(into[~served], now[~served], cost, breadth)
        to, source = pairs.substation[out], pairs.substation[come_from]
        swap_out, swap_in = np.divmod(np.flatnonzero(to[:, None] == source), max(1, len(source)))
        # Index −1 reads the 0 that `_padded` appends: the missing half of a plain move.
        first = np.concatenate([np.arange(len(out)), np.full(len(come), NONE), swap_out])
        second = np.concatenate([np.full(len(out), NONE), np.arange(len(come)), swap_in])
        other = np.concatenate([to, source, to[swap_out]])
        if self.rules.max_moves is not None:
            moved = self._moved
            added = _padded(moved[out] - moved[out_from])[first]
            added += _padded(moved[come] - moved[come_from])[second]
            within = added <= self.rules.max_moves - self.moves
            first, second, other = first[within], second[within], other[within]
        draw = pairs.draw_kw
        return Exchanges(
            _padded(out, NONE)[first],
            _padded(come, NONE)[second],
            other,
            self.kw[here] - _padded(draw[out_from])[first] + _padded(draw[come])[second],
            self.kw[other] + _padded(draw[out])[first] - _padded(draw[come_from])[second],
            _padded(cost[out] - cost[out_from])[first]
            + _padded(cost[come] - cost[come_from])[second],
        )

    def _ways_out(self, held: Array) -> tuple[Array, Array]:
        """Every other pair of the loads that are on `held`, and the pair that each would leave."""
        loads = self.pairs.load[held]
        counts = self._counts[loads]
        left = held.repeat(counts)
        ways = np.arange(len(left)) + (self.pairs.starts[loads + 1] - counts.cumsum()).repeat(
            counts
        )
        away = ways != left
        return ways[away], left[away]


def _cheapest(taken: Array, left: Array, cost: Array, count: int) -> tuple[Array, Array]:
    if len(taken) <= count:
        return taken, left
    best = (cost[taken] - cost[left]).argpartition(count)[:count]
    return taken[best], left[best]


def _padded(values: Array, last: int = 0) -> Array:
    padded = np.empty(len(values) + 1, values.dtype)
    padded[:-1], padded[-1] = values, last
    return padded
