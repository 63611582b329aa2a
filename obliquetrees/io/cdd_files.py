"""cddlib's text files: inequalities in `.ine`, and vertices and rays in `.ext`.

The row `b a1 ... ad` of an H-representation means `b + a . x >= 0`. The row `1 x1 ... xd` of a
V-representation is a point, and `0 x1 ... xd` a ray.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from obliquetrees.errors import FormatError, TooLargeError
from obliquetrees.geometry.inequalities.system import check_table_size
from obliquetrees.geometry.polytope import Polytope
from obliquetrees.geometry.region import Region
from obliquetrees.io.text import naming
from obliquetrees.runtime.checks import brief
from obliquetrees.runtime.limits import MAX_FEATURES

_MAX_DIGITS = 4_000
_NUMBER = re.compile(r"[+-]?(\d+/\d+|(\d+(\.\d*)?|\.\d+)([eE][+-]?0*\d{1,3})?)", re.ASCII)
_COUNT = re.compile(r"\d{1,15}", re.ASCII)
_COMMENT = re.compile(r"[*#%].*")
_OPEN_COUNT = re.compile(r"\*+(?=\s+\d+\s+(integer|rational|real)\b)")  # lrs writes stars
_EQUATIONS = ("linearity", "equality", "partial_enum")
_KINDS = {"h-representation": False, "v-representation": True, "hull": True}


class _Word(NamedTuple):
    text: str
    line: int

    def error(self, cause: str) -> FormatError:
        return FormatError(f"line {self.line}: {cause}")


def parse(text: str, name: str) -> Polytope:
    """The polytope in the text of a file. `name` is for errors, and for its suffix.

    >>> parse("begin\\n 2 2 rational\\n 1/3 -1\\n 0 1\\nend", "third.ine").volume()
    0.333333333333 (exact, method='exact')
    """
    with naming(name):
        options, matrix = _sections(text)
        rows, width = _read_matrix(matrix)
        keywords = [line[0].text for line in options]
        kinds = {_KINDS[keyword] for keyword in keywords if keyword in _KINDS}
        if len(kinds) > 1:
            raise FormatError("it says both H-representation and V-representation")
        has_vertices = kinds.pop() if kinds else name.lower().endswith(".ext")
        table = np.array(rows, dtype=object).reshape(len(rows), width)
        opposites = -table[_equation_rows(options, len(rows))]
        if has_vertices:
            return _from_generators(table, opposites)
        if "nonnegative" in keywords:  # an option of lrs
            check_table_size(width, width)
            table = np.vstack([table, np.identity(width, dtype=object)[1:]])
        table = np.vstack([table, opposites])
        return Polytope(-table[:, 1:], table[:, 0])


def _lines(text: str) -> Iterator[list[_Word]]:
    """The words of each line that has any, in lower case and without comments."""
    previous = ""
    for number, line in enumerate(text.lstrip("\ufeff").splitlines(), start=1):
        line = line.strip().lower().replace("\u2212", "-")
        if previous == "begin" and (stars := _OPEN_COUNT.match(line)):
            line = "?" + line[stars.end() :]
        if words := _COMMENT.sub("", line).split():
            previous = words[-1]
            yield [_Word(word, number) for word in words]


def _sections(text: str) -> tuple[list[list[_Word]], list[_Word]]:
    """The lines around the matrix, and the words from its `begin` up to its `end`."""
    lines, options = _lines(text), []
    for line in lines:
        if line[0].text == "begin" or (
            line[0].text in _KINDS and line[1:2] == [line[0]._replace(text="begin")]
        ):
            break
        options.append(line)
    else:
        raise FormatError('it has no line "begin", so it is not a cddlib polytope')
    if line[0].text != "begin":
        options.append([line.pop(0)])
    matrix = line
    while not any(word.text == "end" for word in line):
        if not (line := next(lines, [])):
            raise matrix[-1].error('the file stops before "end"')
        matrix += line
    end = [word.text for word in matrix].index("end")
    for line in [matrix[end + 1 :], *lines]:
        if line and line[0].text in ("begin", "h-representation", "v-representation"):
            break  # cddlib appends further tables, such as incidences
        if line:
            options.append(line)
    return options, matrix[:end]


def _count(word: _Word, what: str) -> int:
    if not _COUNT.fullmatch(word.text):
        raise word.error(f"{what} must be a whole number, not {brief(word.text)}")
    return int(word.text)


def _read_matrix(words: list[_Word]) -> tuple[list[list[Fraction]], int]:
    if len(words) < 4 or words[3].text not in ("integer", "rational", "real"):
        raise words[0].error(
            '"begin" must be followed by the numbers of rows and columns, and then by '
            '"integer", "rational" or "real"'
        )
    _, rows, columns, kind, *entries = words
    width = _count(columns, "the number of columns")
    if width < 2:
        raise columns.error(f"a row needs at least 2 columns, not {width}")
    if width - 1 > MAX_FEATURES:
        raise TooLargeError(f"it has {width - 1:,} features; the limit is {MAX_FEATURES:,}")
    count = len(entries) // width if rows.text == "?" else _count(rows, "the number of rows")
    numbers = [_number(word, kind.text == "real") for word in entries]
    if len(numbers) != count * width:
        raise rows.error(
            f"{count} rows of {width} columns need {count * width} numbers, but the matrix has "
            f"{len(numbers)}"
        )
    return [numbers[start : start + width] for start in range(0, len(numbers), width)], width


def _number(word: _Word, is_real: bool) -> Fraction:
    """Exactly, except that the usual spelling of a float in a real matrix is that float."""
    if len(word.text) > 2 * _MAX_DIGITS or not _NUMBER.fullmatch(word.text):
        hint = ": use a decimal point, and spaces between numbers" if "," in word.text else ""
        raise word.error(f"{brief(word.text)} is not a finite number{hint}")
    try:
        exact = Fraction(word.text)
        rounded = float(exact)
    except ZeroDivisionError:
        raise word.error(f"{brief(word.text)} divides by zero") from None
    except (OverflowError, ValueError):
        raise word.error(f"{brief(word.text)} is too large or too long") from None
    is_float = is_real and "/" not in word.text and Fraction(repr(rounded)) == exact
    return Fraction(rounded) if is_float else exact


def _equation_rows(options: list[list[_Word]], count: int) -> list[int]:
    rows = set()
    for place, (keyword, *words) in enumerate(options):
        if keyword.text not in _EQUATIONS:
            continue
        for line in options[place + 1 :]:  # a long list may go on
            if not _COUNT.fullmatch(line[0].text) or (
                words and words[0].text == str(len(words) - 1)
            ):
                break
            words += line
        listed = [_count(word, f"each entry of {keyword.text}") for word in words]
        if not listed or listed[0] != len(listed) - 1:
            raise keyword.error(f"{keyword.text} must give a count, and then that many rows")
        if wrong := [row for row in listed[1:] if not 1 <= row <= count]:
            raise keyword.error(f"{keyword.text} names row {wrong[0]}, but there are {count} rows")
        rows.update(listed[1:])
    return [row - 1 for row in sorted(rows)]


def _from_generators(table: np.ndarray, opposites: np.ndarray) -> Polytope:
    if (table[:, 0] < 0).any():
        row = np.argmax(table[:, 0] < 0) + 1
        raise FormatError(f"row {row} must start with 1 for a point or with 0 for a ray")
    if opposites[:, 0].any():
        raise FormatError("linearity names a point, but only a ray can be made a line")
    is_point = table[:, 0] > 0
    points = table[is_point, 1:] / table[is_point, :1]
    if len(table) and not len(points):  # cddlib leaves out the apex of a cone
        points = np.zeros((1, points.shape[1]))
    return Polytope.from_vertices(points, np.vstack([table[~is_point], opposites])[:, 1:])


def format_ine(polytope: Polytope) -> str:
    """The text of an `.ine` file, from which `parse` gives the same numbers.

    A `Region` is written closed, and only if the format can hold its discrete features.

    >>> print(format_ine(Polytope([[1, 2]], [0.1])), end="")
    H-representation
    begin
     1 3 real
     0.1 -1.0 -2.0
    end
    """
    _check_continuous(polytope)
    normals, limits = polytope.exact_rows()
    return "H-representation\n" + _matrix_text(np.column_stack([limits, 0 - normals]))


def format_ext(polytope: Polytope) -> str:
    """The text of an `.ext` file with the exact generators, under the terms of `format_ine`.

    >>> print(format_ext(Polytope([[-3, 0]], [-1])), end="")
    V-representation
    linearity 1 3
    begin
     3 3 rational
     1 1/3 0
     0 1 0
     0 0 1
    end
    """
    _check_continuous(polytope)
    try:
        points, rays, lines = polytope._exact_generators()
    except TooLargeError as error:
        raise TooLargeError(f"{error}. Save it as .ine") from None
    table = np.insert(np.vstack([points, rays, lines]), 0, 0, axis=1)
    table[: len(points), 0] = 1
    listed = " ".join(map(str, range(len(table) - len(lines) + 1, len(table) + 1)))
    linearity = f"linearity {len(lines)} {listed}\n" if listed else ""
    return f"V-representation\n{linearity}{_matrix_text(table)}"


def _check_continuous(polytope: Polytope) -> None:
    if isinstance(polytope, Region) and polytope.domain.levels:
        raise FormatError(
            "cddlib's files cannot hold a region's discrete features. "
            "Polytope(region.A, region.b) takes them as continuous"
        )


def _matrix_text(table: np.ndarray) -> str:
    rows = table.tolist()
    if all(entry == math.floor(entry) for row in rows for entry in row) and _is_short(table):
        kind = "integer"
    else:
        kind = "rational" if table.dtype == object else "real"
    lines = [" ".join(_spelling(entry, kind) for entry in row) for row in rows]
    matrix = "".join(f" {line}\n" for line in [f"{len(rows)} {table.shape[1]} {kind}", *lines])
    return f"begin\n{matrix}end\n"


def _is_short(table: np.ndarray) -> bool:
    """cddlib's floating-point build reads integers into 64 bits."""
    return table.dtype == object or np.abs(table).max(initial=0) < 2**63


def _spelling(entry: float | Fraction, kind: str) -> str:
    if kind == "real":
        return repr(entry)
    number = Fraction(entry)
    if max(abs(number.numerator), number.denominator).bit_length() > 3.3 * _MAX_DIGITS:
        raise TooLargeError(f"an entry has more than {_MAX_DIGITS:,} digits")
    return str(number)
