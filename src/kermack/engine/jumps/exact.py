"""Exact jumps. The next comes when the integral of the total rate reaches an exponential variate.

With rates that are constant between jumps this is the direct method of Gillespie (1977).
"""

import numpy as np

from kermack.engine.jit import call, inline, inner
from kermack.engine.jumps.layout import (
    OUTSIDE,
    Record,
    Space,
    change_in,
    giver,
    inside,
    instant,
    move,
    note_marked,
    sound_rates,
    total_rate,
)
from kermack.engine.jumps.streams import exponential, uniform

_TOLERANCE = 1e-6  # on the embedded estimate of a step's error, which overstates it
_REACHED = 1e-8  # of hazard, whose unit is one expected jump
_STEPS_AT_LEAST = 1000  # over the horizon, so that a smooth pulse is not stepped over


@inline
def jump(plan: Record, run: Record, space: Space, total: float) -> None:
    """Choose a channel in proportion to its rate, and make its jump unless that overdraws a state."""
    point, rates, channels, changes = space.point, space.rates, space.channels, space.changes
    share = uniform(run) * total
    chosen, below = 0, 0.0
    for j in range(plan.jumping - 1):  # counting is quicker than leaving the loop at a random place
        below += abs(rates[j])
        chosen += below < share
    channel, amount = channels[chosen], 1.0
    if rates[chosen] < 0:
        amount, run.reversed = -1.0, chosen
    loser = giver(channel, amount)
    if loser != OUTSIDE and point[loser] < 1:
        run.blocked = loser
        return
    for k in range(channel.first, channel.last):
        state = changes[k].state
        if point[state] + amount * change_in(state, channel, changes) < 0:
            run.blocked = state
            return
    move(channel, changes, point, amount)
    note_marked(plan, run, run.marked + amount * channel.marks, amount * channel.scores)


@inner
def _steady_jumps(plan: Record, run: Record, space: Space, stop: float, most: float) -> None:
    point, rates = space.point, space.rates
    point[-1] = (run.time + stop) / 2
    limit = min(plan.work_limit, run.work + most)
    while run.work < limit:
        total = total_rate(plan, run, point, rates)
        if not total < np.inf:
            total = sound_rates(plan, run, space)
            if run.ending:
                return
        available = total * (stop - run.time)
        if available <= run.hazard:
            run.hazard -= available
            run.time = stop
            return
        run.time = min(run.time + run.hazard / total, stop)
        run.hazard = exponential(run)
        jump(plan, run, space, total)


@inner
def _slope(plan: Record, run: Record, space: Space, time: float, slope: np.ndarray) -> None:
    """Write the derivatives of the continuous states, and after them the total rate of jumps."""
    size = len(space.states)
    space.point[-1] = time
    slope[size] = sound_rates(plan, run, space)
    for i in range(size):
        slope[i] = 0.0
    for j in range(plan.jumping, len(space.channels)):
        move(space.channels[j], space.changes, slope, space.rates[j])


@inner
def _try_step(plan: Record, run: Record, space: Space, step: float, stop: float) -> tuple[float, float]:
    """Take a step of Bogacki and Shampine (1989). Return the hazard spent, and the error in tolerances."""
    point, size, time = space.point, len(space.states), run.time
    start, first, second, third = space.scratch[0], space.scratch[1], space.scratch[2], space.scratch[3]
    for i in range(size):
        point[i] = start[i] + step * first[i] / 2
    _slope(plan, run, space, time + step / 2, second)
    for i in range(size):
        point[i] = start[i] + step * second[i] * 3 / 4
    _slope(plan, run, space, time + step * 3 / 4, third)
    spent = step * (2 * first[size] + 3 * second[size] + 4 * third[size]) / 9
    for i in range(size):
        point[i] = start[i] + step * (2 * first[i] + 3 * second[i] + 4 * third[i]) / 9
    for i in range(size + 1):
        second[i] = -5 * first[i] / 72 + second[i] / 12 + third[i] / 9
    _slope(plan, run, space, inside(plan, time + step, time, stop), third)
    error = abs(second[size] - third[size] / 8)
    for i in range(size):
        error = max(error, abs(second[i] - third[i] / 8) / (abs(start[i]) + space.states[i].floor))
    return spent, step * error / _TOLERANCE


@inner
def _condition_changed(plan: Record, space: Space, time: float) -> bool:
    if len(space.events) == 0:
        return False
    space.point[-1] = time
    call(plan.conditions, space.point, space.truths)
    changed = False
    for k in range(len(space.events)):
        changed |= (space.truths[k] != 0) != space.events[k].held
    return changed


@inner
def _flowing_jump(plan: Record, run: Record, space: Space, stop: float) -> None:
    """Integrate up to the next jump, the next change in an event's condition, or the stop."""
    point, size = space.point, len(space.states)
    start, first, last = space.scratch[0], space.scratch[1], space.scratch[3]
    _slope(plan, run, space, inside(plan, run.time, run.time, stop), first)
    shortest, longest = 100 * instant(plan, stop), plan.horizon / _STEPS_AT_LEAST
    bracket = np.inf  # a step this long is known to pass the jump, or a change of condition
    while run.work < plan.work_limit and not run.ending:
        for i in range(size):
            start[i] = point[i]
        step = min(run.step, longest, bracket, run.hazard / first[size] if first[size] > 0 else np.inf)
        step = min(step, stop - run.time)
        reached = stop if step == stop - run.time else run.time + step
        spent, error = _try_step(plan, run, space, step, stop)
        changed = _condition_changed(plan, space, inside(plan, reached, run.time, stop))
        overshot = spent > run.hazard + _REACHED
        if step > shortest and (error > 1 or overshot or changed):
            for i in range(size):
                point[i] = start[i]
            if error > 1:
                run.step = step * max(0.2, 0.8 * error ** (-1 / 3))
            else:
                bracket = step / 2 if changed else step * run.hazard / spent
            continue
        if step == run.step and error < 0.3:
            run.step *= 1.4 if error > 0.01 else 4.0
        bracket = max(2 * bracket, shortest)
        run.time, run.hazard = reached, run.hazard - spent
        _hold_at_zero(run, space)
        if run.hazard <= _REACHED:
            run.hazard = exponential(run)
            if last[size] > 0:
                jump(plan, run, space, last[size])
            return
        if changed or reached == stop:
            return
        for i in range(size + 1):
            first[i] = last[i]


@inner
def _hold_at_zero(run: Record, space: Space) -> None:
    for i in range(len(space.states)):
        if space.point[i] < 0 and not space.states[i].signed:
            if space.point[i] < -_TOLERANCE * space.states[i].floor:
                run.blocked = i
            space.point[i] = 0.0


@inner
def exact_jumps(plan: Record, run: Record, space: Space, stop: float, most: float) -> None:
    """Advance towards the stop by at most so many jumps."""
    if plan.flowing:
        _flowing_jump(plan, run, space, stop)
    else:
        _steady_jumps(plan, run, space, stop, 1.0 if plan.watchful else most)
