"""Text files: the encoding, the separator, and then the `csv` module."""

from __future__ import annotations

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from obliquetrees.errors import FormatError
from obliquetrees.io import text
from obliquetrees.io.data.spelling import is_number
from obliquetrees.io.data.tables import Grid, check_cell_count, grid_of

_SEPARATORS = "\t;|,"  # in a tie, the comma is the likeliest to be part of a cell
_SAMPLE_LINES = 200
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp874", "cp932", "cp936", "cp949", "cp950"),
)


def decode_data(data: bytes, encoding: str | None, words: Sequence[str]) -> tuple[str, str | None]:
    """The text, and the name of its code page if that is only a guess.

    A Windows code page leaves no mark, but it does not change a number. The one that spells most
    of the model's `words` as the file does is taken.
    """
    if encoding or text.marked_encoding(data):
        return text.decode(data, encoding), None
    with suppress(FormatError):
        return text.decode(data), None
    accented = [word for word in words if not word.isascii()]
    if _spelled(accented, "utf-8", data):
        text.decode(data)  # UTF-8 with a damaged line, which this names
    best = max(_CODE_PAGES, key=lambda page: _spelled(accented, page, data))
    if _spelled(accented, best, data):
        return text.decode(data, best), None
    try:
        return text.decode(data, "cp1252"), "cp1252"
    except FormatError:
        return text.decode(data, "latin-1"), "latin-1"


def _spelled(words: Sequence[str], encoding: str, data: bytes) -> int:
    count = 0
    for word in words[:100]:
        with suppress(UnicodeEncodeError):
            spellings = {word, word.upper(), word.lower()}
            count += any(codecs.encode(one, encoding, "strict") in data for one in spellings)
    return count


def read_delimited(content: str) -> Grid:
    if declared := re.match(r'"?sep=(.)"?\n', content, re.IGNORECASE):
        separator, content = declared[1], content[declared.end() - 1 :]
    else:
        separator = _separator(list(islice(filter(str.strip, _lines(content)), _SAMPLE_LINES)))
    if separator != " " and '"' not in content:  # then a count tells at once what reading would
        check_cell_count(content.count(separator) + content.count("\n"))
    return grid_of(_rows(content, separator), separator)


def _lines(content: str) -> Iterator[str]:
    return (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", content))


def _rows(content: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = _lines(content)
    if separator == " ":
        lines = (line.strip().removeprefix("#").lstrip() for line in lines)
    # Strict, because a quote that never closes would swallow the rows below it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise FormatError(f"line {line} has an unmatched quote or a huge cell ({error})") from None


def _separator(sample: list[str]) -> str:
    """The one that splits the most lines into the same number of cells."""
    body = [line.strip(" \n") for line in sample[1:]]
    if body and "," not in sample[0] and all(is_number(line) for line in body):
        return ";" if "," in "".join(body) else ","  # one column: a comma is part of a number
    scores = {separator: _agreement(sample, separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    if scores[best]:
        return best
    tokens = " ".join(sample[len(sample) // 2 :]).split()
    is_spaced = 2 * sum(map(is_number, tokens)) > len(tokens)
    return " " if is_spaced and _agreement([line.strip() for line in sample], " ") else ","


def _agreement(sample: list[str], separator: str) -> int:
    widths = []
    with suppress(csv.Error):
        for row in csv.reader(sample, delimiter=separator, skipinitialspace=True):
            widths.append(len(row))
    for width, count in Counter(width for width in widths if width > 1).most_common(1):
        if 2 * count > len(widths) - widths.index(width):
            return count
    return 0
