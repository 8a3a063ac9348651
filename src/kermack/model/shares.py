"""Parameters that are shares of something, though the file gives them no range."""

from sympy import Add, Expr, Symbol, default_sort_key

from kermack.model.model import Model


def undeclared_shares(model: Model) -> set[Symbol]:
    """Return each p that is written as 1 - p or 1 - p - q, and whose value lies in [0, 1].

    Above 1 it would reverse a flow, so no range that Kermack chooses by itself should go there.
    """
    found = set().union(*(rest.free_symbols for rest in _written_remainders(model)))
    return {symbol for symbol in found - model.ranges.keys() if 0 <= model.values[symbol] <= 1}


def remainders(model: Model) -> list[Expr]:
    """Return each 1 - p or 1 - p - q in the model that is not negative at the given values."""
    found = (rest for rest in _written_remainders(model) if rest.xreplace(model.values) >= 0)
    return sorted(found, key=default_sort_key)


def _written_remainders(model: Model) -> set[Expr]:
    constants = {part.symbol for part in model.parameters} | {control.symbol for control in model.controls}
    found = set()
    for formula in (*model.written_rates.values(), *model.formulas.values()):
        for total in formula.atoms(Add):
            one, terms = total.as_coeff_add()
            if one in (1, -1) and {-one * term for term in terms} <= constants:
                found.add(one * total)
    return found
