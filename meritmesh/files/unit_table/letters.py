"""What the columns a to f stand for. Papers write both a P^2 + b P + c and a + b P + c P^2."""

import numpy as np

from meritmesh.files.unit_table.columns import Columns
from meritmesh.files.unit_table.headings import TERMS
from meritmesh.files.unit_table.options import AIs, naming
from meritmesh.model.curves import Floats

_OTHER: dict[AIs, AIs] = {"quadratic": "constant", "constant": "quadratic"}
_BY_EXPONENT: dict[int | None, AIs] = {2: "quadratic", 0: "constant"}
_NEED_NO_COST = ("capacity_mwh", "variable")
_CONSTANT_PER_QUADRATIC, _ABSURD_COST = 100, 30
"""A constant is this many times its quadratic at least. Swapped, it multiplies the cost at full load."""
_CENTS, _LARGE_UNIT_MW = 0.1, 10
"""No unit this large has a no-load cost of under so many $/h."""
_OPTION = "--a-is quadratic or --a-is constant (`a_is` in a scenario)"


def name_letters(columns: Columns, a_is: AIs | None) -> list[str]:
    """Rename the lettered columns to the terms that they hold, and say how that was decided."""
    # Beside Latin letters, Greek ones are emission coefficients.
    if not any(field in columns for field in ("a", "b", "c", "quadratic", "linear", "constant")):
        for greek, latin in (("alpha", "a"), ("beta", "b"), ("gamma", "c")):
            columns.rename(greek, latin)
    if notes := _name_by_units(columns, a_is):
        return notes + _name_valve_term(columns)
    if "cubic" in columns and any(letter in columns for letter in "abc") and "d" in columns:
        raise columns.error(f"beside a cubic term, the letters are not clear. Name each: {naming('linear')}.")
    columns.rename("b", "linear")
    needs_cost = "a" in columns or "c" in columns or not any(field in columns for field in _NEED_NO_COST)
    if "linear" not in columns and needs_cost:
        raise columns.error(f"there is no column for the linear cost. Name it with {naming('linear')}.")
    return _name_polynomial(columns, a_is) + _name_valve_term(columns)


def _name_by_units(columns: Columns, a_is: AIs | None) -> list[str]:
    """Where the headings' units show that b is not the middle one of three terms, they name every letter."""
    exponents = {x: columns.heading(x).measure.power_exponent for x in "abcd" if x in columns}
    if "e" in columns and 3 not in exponents.values():  # Then d is a valve point's.
        exponents.pop("d", None)
    terms = {letter: TERMS[exponent] for letter, exponent in exponents.items() if exponent is not None}
    spare = [term for term in TERMS[:3] if term not in columns and term not in terms.values()]
    if len(bare := exponents.keys() - terms.keys()) == len(spare) == 1:
        terms[bare.pop()] = spare[0]
    named = [*terms.values(), *(term for term in TERMS if term in columns)]
    outer = {term for letter, term in terms.items() if letter != "b"}
    is_usual = terms.get("b", "linear") == "linear" and not outer & {"cubic", "linear"}
    if is_usual or len(terms) < len(exponents) or "linear" not in named or len(set(named)) < len(named):
        return []
    if a_is and terms.get("a", a_is) != a_is:
        raise columns.error(f"the headings' units make a the {terms['a']}, not the {a_is}. Leave --a-is out.")
    taken = ", ".join(f"{columns.heading(letter).text!r} as the {term}" for letter, term in terms.items())
    for letter, term in terms.items():
        columns.rename(letter, term)
    return [f"took {taken}, because of the units in the headings."]


def _name_polynomial(columns: Columns, a_is: AIs | None) -> list[str]:
    if "a" not in columns and "c" not in columns:
        return []
    if named := [term for term in _OTHER if term in columns]:
        return _name_the_rest(columns, named[0], a_is)
    by_heading, by_size = _from_headings(columns), _from_sizes(columns)
    a_is_taken = a_is or by_heading or by_size
    if a_is_taken is None:
        raise columns.error(
            f"a may be the quadratic coefficient or the constant, and the sizes do not tell. Give {_OPTION}."
        )
    if by_heading and a_is_taken != by_heading:
        raise columns.error(f"the headings' units make a the {by_heading}, not the {a_is}. Leave --a-is out.")
    letter, term = ("a", a_is_taken) if "a" in columns else ("c", _OTHER[a_is_taken])
    taken = f"took {columns.heading(letter).text!r} as the {term}"
    columns.rename("a", a_is_taken)
    columns.rename("c", _OTHER[a_is_taken])
    if by_size and by_size != a_is_taken:
        return [f"{taken}, as {'asked' if a_is else 'its unit says'}, but the sizes point the other way."]
    if a_is:
        return []
    if by_heading:
        return [f"{taken}, because of the units in the headings."]
    return [f"{taken}, because the sizes leave no doubt. To choose, give {_OPTION}."]


def _name_the_rest(columns: Columns, named: AIs, a_is: AIs | None) -> list[str]:
    """One outer term has a name of its own, which leaves the other for a or c."""
    letter, term = "a" if "a" in columns else "c", _OTHER[named]
    heading = columns.heading(letter)
    # Beside a no-load cost, papers write both a P^2 + b P and a P + b P^2.
    is_told = a_is == (term if letter == "a" else named) or _BY_EXPONENT.get(heading.measure.power_exponent)
    if named == "constant" and term not in columns and columns.heading("linear").field == "b" and not is_told:
        raise columns.error(
            f"{heading.text!r} may be the quadratic coefficient or the linear one. Say which column is "
            f"which, with {naming('quadratic')} {naming('linear')}."
        )
    columns.rename("a", term)
    columns.rename("c", term)
    return [f"took {heading.text!r} as the {term}."]


def _from_headings(columns: Columns) -> AIs | None:
    terms = {x: _BY_EXPONENT.get(columns.heading(x).measure.power_exponent) for x in "ac" if x in columns}
    said = {term if letter == "a" else _OTHER[term] for letter, term in terms.items() if term}
    if len(said) > 1:
        raise columns.error(f"a and c have the same unit. Name each, as in {naming('quadratic ($/MW2h)')}.")
    return said.pop() if said else None


def _from_sizes(columns: Columns) -> AIs | None:
    if "a" not in columns or "c" not in columns or columns.limits_mw() != 1:
        return None
    fields = ("a", "linear", "c", "to" if "to" in columns else "p_max")
    a, b, c, p_max = (np.abs(columns.written(field)) for field in fields)
    with np.errstate(all="ignore"):
        for_a, for_c = _rows_for(a, b, c, p_max), _rows_for(c, b, a, p_max)
    telling = np.count_nonzero((a != 0) | (c != 0))
    if not telling:
        return "quadratic"  # Both columns are zero, so either reading gives the same costs.
    if max(for_a, for_c) >= telling / 2 and not min(for_a, for_c):
        return "quadratic" if for_a else "constant"
    return None


def _rows_for(quadratic: Floats, linear: Floats, constant: Floats, p_max: Floats) -> int:
    """How many rows would be absurd with this quadratic and this constant the other way round."""
    full_load = quadratic * p_max**2 + linear * p_max + constant
    is_large = constant >= np.maximum(_CONSTANT_PER_QUADRATIC * quadratic, np.where(quadratic > 0, 1, 10))
    absurd_curvature = is_large & (constant * p_max**2 > _ABSURD_COST * full_load)
    absurd_no_load = (constant == 0) & (quadratic > 0) & (quadratic < _CENTS) & (p_max >= _LARGE_UNIT_MW)
    return int(np.count_nonzero((linear > 0) & (absurd_curvature | absurd_no_load)))


def _name_valve_term(columns: Columns) -> list[str]:
    letters = "".join(letter for letter in "def" if letter in columns)
    used = "".join(letter for letter in letters if np.nan_to_num(columns.written(letter)).any())
    pair = letters if len(letters) == 2 else used
    if not used:
        columns.discard(*letters)
    elif pair in ("de", "ef"):
        columns.discard(*set(letters) - set(pair))
        columns.rename(pair[0], "valve_amplitude")
        columns.rename(pair[1], "valve_frequency")
        return [f"took the valve-point term as |{pair[0]} sin({pair[1]} (Pmin - P))|."]
    else:
        raise columns.error(
            f"the use of {', '.join(used)} is not clear: papers have them for valve points, cubic costs and "
            f"emissions. Say what each holds, with {naming('FIELD')} and a field such as valve_amplitude, "
            "valve_frequency or cubic, or leave it out with --ignore."
        )
    if ("valve_amplitude" in columns) != ("valve_frequency" in columns):
        raise columns.error(
            "a valve-point term needs both valve_amplitude and valve_frequency. Name the other with --column."
        )
    return []
