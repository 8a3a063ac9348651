"""Exact values of the constants that meet the conditions and the equations, to guide a search."""

import random

from flint import fmpq

from kermack.proofs.checker.knowledge import Knowledge
from kermack.proofs.checker.quotients import Quotient
from kermack.proofs.search.terms import value_at

_TRIES = 300
_STATES_TRIED = 24


def random_number(source: random.Random, spread: float) -> fmpq:
    """Return a number between 1/spread and spread, uniform on a logarithmic scale."""
    return fmpq(max(1, round(10_007 * spread ** source.uniform(-1, 1))), 10_007)


def sample_constants(known: Knowledge, source: random.Random, spread: float) -> dict[str, fmpq] | None:
    """Return boxed constants at their values, and the others at random. None if no draw was admissible."""
    for _ in range(_TRIES):
        point = {name: random_number(source, spread) for name in sorted(known.constants)}
        point |= {name: (low + high) / 2 for name, (low, high) in known.domain.box.items()}
        try:
            for limits in reversed(known.domain.ranges):
                low, step = value_at(limits.low, point), point[limits.name]
                width = 1 + step if limits.high is None else value_at(limits.high, point) - low
                point[limits.name] = low + width * step / (1 + step)
            for name, rule in reversed(known.constant_rules.items()):  # type: ignore[call-overload]
                point[name] = value_at(rule, point)
        except ZeroDivisionError:
            continue
        if min(point.values(), default=1) > 0 and within_ranges(known, point):
            return point
    return None


def is_sometimes_negative(known: Knowledge, value: Quotient) -> bool:
    """Look for a counterexample, which spares a hopeless search."""
    source = random.Random(0)
    if known.setting.remainders or (point := _likely_constants(known, value, source)) is None:
        return False
    sizes = [fmpq(1), *(point[name] for name in sorted(point) if name.endswith(("°", "*")) or name[0] == "$")]
    for _ in range(_STATES_TRIED):
        size = source.choice(sizes)
        point |= {
            state: size * random_number(source, 30) / source.choice((1, 30, 1000)) for state in known.states
        }
        try:
            for name, rule in (*reversed(known.state_rules.items()), *known.slacks.items()):  # type: ignore[call-overload]
                point[name] = value_at(rule, point)
            inside = all(
                point[wall] > 0 if wall in known.positive else point[wall] >= 0 for wall in known.rates
            )
            if inside and value_at(value, point) < 0:
                return True
        except ZeroDivisionError:
            continue
    return False


def _likely_constants(known: Knowledge, value: Quotient, source: random.Random) -> dict[str, fmpq] | None:
    """Return the given values or, if the value needs an endemic state that they do not fix, random ones."""
    point = {name: low for name, (low, _) in {**known.setting.given.box, **known.domain.box}.items()}
    for name, rule in known.constant_rules.items():
        if name.endswith("°"):
            point[name] = value_at(rule, point)
    needed = value.variables.union(*(rule.variables for rule in known.state_rules.values())) & known.constants
    return point if needed <= point.keys() else sample_constants(known, source, 10)


def within_ranges(known: Knowledge, point: dict[str, fmpq]) -> bool:
    return all(
        value_at(r.low, point) < point[r.name] and (r.high is None or point[r.name] < value_at(r.high, point))
        for r in known.domain.ranges
    )
