"""What a case's statements leave in its bus, gen and gencost matrices.

Some cases give kW and convert them after the matrices. Such arithmetic is followed. A statement that might
change a number that the dispatch needs, and that cannot be followed, is refused: it is never passed over.
"""

import re
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from meritmesh.errors import InputError
from meritmesh.files.matpower.arithmetic import NotArithmeticError, evaluate
from meritmesh.files.matpower.matrices import (
    CONSTANTS,
    INDEX_FUNCTIONS,
    READ_COLUMNS,
    Matrix,
    is_read,
    parse_matrix,
)
from meritmesh.files.matpower.statements import Statement, count_lines, split_statements
from meritmesh.limits import MAX_MATPOWER_ARITHMETIC, MAX_NESTING
from meritmesh.model.curves import Floats

_LONGEST_TARGET = 1_000
_EQUALS = re.compile(r"(?<![=<>~!])=(?!=)")
_LITERAL = re.compile(r"\s*\[([^\[\]]*)\]")
_OPENS_BLOCK = ("if", "for", "parfor", "while", "switch", "try")
_OPENS_BRANCH = ("else", "elseif", "case", "otherwise", "catch")
_CLOSES_BLOCK = ("end", "endif", "endfor", "endwhile", "endswitch", "endfunction", "end_try_catch")
# MATLAB passes by value, so showing, saving or solving a case leaves it as it is.
_HARMLESS = """clc clear close format warning error assert break continue tic toc addpath
    disp display fprintf printf figure plot save savecase csvwrite dlmwrite xlswrite writematrix fclose
    runpf runopf rundcpf rundcopf runuopf printpf case_info""".split()  # noqa: SIM905


class _Branch(Enum):
    TAKEN = auto()
    SKIPPED = auto()
    UNCERTAIN = auto()


class Workspace:
    """The matrices that a dispatch needs, and the line of each other field that is not empty."""

    def __init__(self, text: str, name: str) -> None:
        self.name = name
        self.matrices: dict[str, Matrix] = {}
        self.other_fields: dict[str, int] = {}
        self._prefix = "mpc."
        self._scalars: dict[str, Floats] = {}
        self._branches: list[_Branch] = []
        self._entries_used = 0
        for index, statement in enumerate(split_statements(text, name)):
            word = re.split(r"\W", statement.text[:64], maxsplit=1)[0]
            if word == "function" and index == 0:
                # Version 1 of the format returns the matrices one by one, not in a struct.
                returned = re.match(r"function\s*\[?\s*(\w+)\s*\]?\s*=", statement.text[:_LONGEST_TARGET])
                self._prefix = f"{returned[1]}." if returned else ""
            elif word == "function" or (word == "return" and set(self._branches) <= {_Branch.TAKEN}):
                break
            elif word in _OPENS_BLOCK + _OPENS_BRANCH + _CLOSES_BLOCK:
                self._follow_branch(word, statement)
            elif _Branch.SKIPPED not in self._branches:
                self._follow(word, statement)

    @property
    def _is_certain(self) -> bool:
        return _Branch.UNCERTAIN not in self._branches

    def _follow_branch(self, word: str, statement: Statement) -> None:
        rest = statement.text[len(word) :].strip()
        if word in ("for", "parfor"):
            self._forget(rest.partition("=")[0])
            rest = rest.partition("=")[2]
        if _EQUALS.search(rest) or (rest and word in ("else", "try", "otherwise", *_CLOSES_BLOCK)):
            raise self._refusal(statement)  # A statement shares the line, with no comma before it.
        if word in _OPENS_BLOCK:
            self._branches.append(self._outcome(rest) if word == "if" else _Branch.UNCERTAIN)
        elif self._branches:
            before = self._branches.pop()
            if word == "else" and before is not _Branch.UNCERTAIN:
                self._branches.append(_Branch.TAKEN if before is _Branch.SKIPPED else _Branch.SKIPPED)
            elif word in _OPENS_BRANCH:
                self._branches.append(_Branch.UNCERTAIN)
        if len(self._branches) > MAX_NESTING:
            raise self._refusal(statement)

    def _outcome(self, condition: str) -> _Branch:
        value = self._scalar(condition)
        # In a loop, a condition can change from one pass to the next.
        if value is None or not self._is_certain:
            return _Branch.UNCERTAIN
        return _Branch.TAKEN if value else _Branch.SKIPPED

    def _follow(self, word: str, statement: Statement) -> None:
        equals = _EQUALS.search(statement.text, 0, _LONGEST_TARGET)
        if word == "define_constants":
            self._scalars |= {name: np.asarray(float(n)) for name, n in CONSTANTS.items()}
        elif equals and not statement.text[: equals.start()].endswith(tuple("+-*/^")):
            self._assign(statement.text[: equals.start()], statement.text[equals.end() :], statement)
        elif word not in _HARMLESS:
            raise self._refusal(statement)

    def _assign(self, target: str, source: str, statement: Statement) -> None:
        line = statement.line + count_lines(target)
        target = re.sub(r"\s*\.\s*", ".", " ".join(target.split()))
        variables = re.findall(r"(?<![\w.])\w+(?:\.\w+)?", target)[: None if target[:1] == "[" else 1]
        field = variables[0].removeprefix(self._prefix) if variables else ""
        if not any(map(self._holds_case, variables)):
            self._assign_other(target, source, variables, line)
        elif f"{target}." == self._prefix and re.fullmatch(r"\s*(struct(\(\))?|\[\])", source):
            self.matrices.clear()
        elif field not in READ_COLUMNS or target[:1] == "[":
            raise self._refusal(statement)
        elif target == variables[0]:
            literal = _LITERAL.fullmatch(source)
            if not literal or not self._is_certain:
                raise self._refusal(statement)
            line += count_lines(source[: literal.start(1)])
            self.matrices[field] = parse_matrix(field, literal[1], line, self.name, self._scalars)
        else:
            try:
                self._assign_part(field, target[len(variables[0]) :], source)
            except NotArithmeticError:
                raise self._refusal(statement) from None

    def _holds_case(self, variable: str) -> bool:
        return f"{variable}." == self._prefix or variable in (self._prefix + field for field in READ_COLUMNS)

    def _assign_other(self, target: str, source: str, variables: list[str], line: int) -> None:
        value = self._scalar(source) if self._is_certain and variables == [target] else None
        self._forget(target)
        if value is not None:
            self._scalars[target.replace(".", "__")] = value
        elif self._is_certain and (returned := INDEX_FUNCTIONS.get(source.strip().removesuffix("()"))):
            for variable, number in zip(re.findall(r"[\w~]+", target), returned.values(), strict=False):
                self._scalars[variable] = np.asarray(float(number))
        if variables and variables[0].startswith(self._prefix) and source.strip("[]{} \t\n"):
            self.other_fields.setdefault(variables[0].removeprefix(self._prefix), line)

    def _assign_part(self, field: str, subscripts: str, source: str) -> None:
        """Follow `matrix(rows, columns) = source`."""
        rows, columns = _split_subscripts(subscripts)
        if field not in self.matrices or re.fullmatch(r"\s*(\[\s*\]|'')", source):
            raise NotArithmeticError(source)
        values = self.matrices[field].values
        changed = self._indices(columns, values.shape[1])
        try:
            part = self._part(values, rows, columns)
            value = self._evaluate(source)
            if not self._is_certain or not (value.size == 1 or value.shape == values[part].shape):
                raise NotArithmeticError(source)
            values[part] = value
        except NotArithmeticError:
            if any(is_read(field, column) for column in changed):
                raise
            values[self._part(values, ":", columns)] = np.nan

    def _part(self, values: Floats, rows: str, columns: str) -> tuple[NDArray[np.intp], ...]:
        part = np.ix_(self._indices(rows, values.shape[0]), self._indices(columns, values.shape[1]))
        self._entries_used += part[0].size * part[1].size
        if self._entries_used > MAX_MATPOWER_ARITHMETIC:
            raise InputError(
                f"{self.name}: its statements work on more than {MAX_MATPOWER_ARITHMETIC:,} numbers, which "
                "is the limit. Write the case out with MATPOWER's savecase."
            )
        return part

    def _indices(self, subscript: str, size: int) -> NDArray[np.intp]:
        """From 0, the indices that `:`, `3`, `2:end` or `[PD, QD]` stands for."""
        if subscript == ":":
            return np.arange(size)
        names = self._scalars | {"end": np.asarray(float(size))}
        items = subscript[1:-1].replace(",", " ").split() if subscript[:1] == "[" else [subscript]
        ranges = [[float(evaluate(end, names)) for end in item.split(":")] for item in items]
        fits = all(len(ends) <= 2 and all(n.is_integer() and 1 <= n <= size for n in ends) for ends in ranges)
        if not ranges or not fits:
            raise NotArithmeticError(subscript)
        return np.concatenate([np.arange(int(ends[0]) - 1, int(ends[-1])) for ends in ranges])

    def _evaluate(self, expression: str) -> Floats:
        names = dict(self._scalars)

        def look_up(found: re.Match[str]) -> str:
            if found[1] not in self.matrices:
                raise NotArithmeticError(expression)
            values = self.matrices[found[1]].values
            names[key := f"part__{len(names)}"] = values[self._part(values, *_split_subscripts(found[2]))]
            return key

        if len(expression) > _LONGEST_TARGET:
            raise NotArithmeticError(expression)
        parts = rf"\b{re.escape(self._prefix)}(bus|gen|gencost)\s*(\([^()]*\))"
        return evaluate(re.sub(r"\bmpc\.(?=\w)", "mpc__", re.sub(parts, look_up, expression)), names)

    def _scalar(self, expression: str) -> Floats | None:
        try:
            value = self._evaluate(expression)
        except NotArithmeticError:
            return None
        return value.reshape(()) if value.size == 1 and not np.isnan(value).any() else None

    def _forget(self, target: str) -> None:
        for variable in re.findall(r"[\w.]+", target)[: None if target[:1] == "[" else 1]:
            self._scalars.pop(variable.replace(".", "__"), None)

    def _refusal(self, statement: Statement) -> InputError:
        shown = " ".join(statement.text[:200].split())
        shown = "".join(filter(str.isprintable, shown[:70])) + ("..." if len(shown) > 70 else "")
        return InputError(
            f"{self.name}:{statement.line}: only MATLAB can tell what `{shown}` does to the case, and "
            "meritmesh never runs a file. Write the numbers out with MATPOWER: savecase('plain.m', mpc)."
        )


def _split_subscripts(subscripts: str) -> tuple[str, str]:
    found = re.fullmatch(r"\s*\(\s*(\[[^\[\]]*\]\s*|[^,\[\]]+),\s*(\[[^\[\]]*\]\s*|[^,\[\]]+)\)", subscripts)
    if not found:
        raise NotArithmeticError(subscripts)
    return found[1].strip(), found[2].strip()
