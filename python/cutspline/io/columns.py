"""Columns of numbers under their headings, from text as people and spreadsheets save it."""

import csv
import dataclasses
import itertools
import re
import unicodedata

import numpy as np

from .._arrays import Floats

_NUMBER = re.compile(r"[+-]?([.,]?\d[\d.,']*( \d{3}[\d.,]*)*)([ed][+-]?\d+)?", re.I)
_MISSING = re.compile(r"|nan|#?n/?a|n\.[ad]\.|null|none|[-—?.]+", re.I)
_COMMENT = re.compile(r"\s*\"?(#(?!N/A|[A-Z/0]+[!?])|%|//|!)")
_REMARK = re.compile(r"(?<=\d)\s+(#(?!N/A|[A-Z/0]+[!?])|//).*")
_DATED = re.compile(r"\d+:\d\d|\d+([-/.])(\d+|[A-Za-z]+)\1\d+")
_WITH_UNIT = re.compile(r"([+-]?[\d.,]*\d(?:[eE][+-]?\d+)?) ?([^\W\d]{1,7}(?:/\w{1,3})?|°\w)")
_SUMMARY = re.compile(r"((sub|grand )?total|sum|mean|average|avg|min|max|std|sd)\w*\b.*", re.I)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}(\1\d{3})*")
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": None})
_SEPARATORS = ";", "\t", "|", " ", ","  # of those that serve equally well, the first is taken
_TRIED_LINES = 400

Row = tuple[int, list[str]]  # a line's number and its fields


@dataclasses.dataclass(frozen=True, eq=False)
class Column:
    number: int  # from 1, as a spreadsheet's user counts
    heading: str  # with its unit, or empty
    cells: list[str]
    lines: list[int]
    decimal: str | None  # the file's mark, if anything shows it

    @property
    def name(self) -> str:
        return self.heading or f"column {self.number}"

    @property
    def numeric(self) -> bool:
        amounts = sum(map(_is_amount, self.cells))
        return 2 * amounts > sum(not _is_missing(cell) for cell in self.cells)

    @property
    def dated(self) -> bool:
        return 2 * sum(_is_value(c) and not _is_amount(c) for c in self.cells) > len(self.cells)

    def values(self) -> Floats:
        """NaN where a cell is empty, or says that it is."""
        return np.array([self._value(*pair) for pair in zip(self.cells, self.lines, strict=True)])

    def _value(self, cell: str, line: int) -> float:
        if _is_missing(cell):
            return np.nan
        found = f"line {line} has {cell!r:.40} in {self.name}"
        if not _is_number(cell):
            raise ValueError(f"{found}, which is no number; mend it, or leave the cell empty")
        if self.decimal is None and "," in cell:
            raise ValueError(
                f"{found}, whose comma may mark decimals or thousands. "
                "Save the numbers with a decimal point"
            )
        decimal, group = ",." if self.decimal == "," else ".,"
        text, power = re.sub(r"[ '%]", "", cell).lower().replace("d", "e"), 2 * cell.endswith("%")
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?", text):
            text = text.replace(group, "")
        if group in text or text.count(decimal) > 1:
            raise ValueError(f"{found}, but the file's decimal mark is {decimal!r}")
        return float(text.replace(decimal, ".")) / 10.0**power


def read_columns(text: str) -> list[Column]:
    """Those that hold anything. Titles, comments and notes around the table are passed over."""
    rows, separator = _rows(unicodedata.normalize("NFKC", text).translate(_TIDY).splitlines())
    data = [k for k, (_, fields) in enumerate(rows) if _is_data(fields)]
    if len(data) > 1 and _counts_columns(rows[data[0]][1]):
        fields = rows[data.pop(0)][1]
        fields[:] = ["index"] + [""] * (len(fields) - 1)
    if not data:
        raise ValueError("no line holds both a time and a value")
    first, last = data[0], data[-1]
    lead = next(k for k, field in enumerate(rows[first][1]) if _is_value(field))
    # A row with a time and nothing else is a gap or a slip, and no part of the heading or notes.
    while first and _is_value(_cell(rows[first - 1][1], lead)):
        first -= 1
    while last + 1 < len(rows) and _is_value(_cell(rows[last + 1][1], lead)):
        last += 1
    above = [fields for _, fields in rows[:first]]
    body = [
        (line, fields)
        for line, fields in rows[first : last + 1]
        if any(map(_is_value, fields)) and not _COMMENT.match(fields[0]) and fields not in above
        if not _SUMMARY.fullmatch(next(filter(None, fields)))
    ]
    width, lines = max(len(fields) for _, fields in body), [line for line, _ in body]
    if separator == " ":
        _require_even(body)
    elif separator == ",":
        _require_unsplit(body, above)
    cells = [[_cell(fields, k) for _, fields in body] for k in range(width)]
    filled = [k for k in range(width) if any(cells[k])]
    headings = _headings(above, filled, width, separator)
    for k in filled:
        cells[k], unit = _without_unit(cells[k])
        if unit and unit not in re.split(r"[ ()\[\]]", headings[k]):
            headings[k] = f"{headings[k]} ({unit})".strip()
    decimal = _decimal_mark([cell for own in cells for cell in own if _is_number(cell)])
    return [Column(k + 1, headings[k], cells[k], lines, decimal) for k in filled]


def _cell(fields: list[str], k: int) -> str:
    return fields[k] if k < len(fields) else ""


def _is_number(field: str) -> bool:
    return bool(_NUMBER.fullmatch(field.removesuffix("%").rstrip()))


def _is_missing(field: str) -> bool:
    return bool(_MISSING.fullmatch(field))


def _is_amount(field: str) -> bool:
    return _is_number(field) or bool(_WITH_UNIT.fullmatch(field))


def _without_unit(cells: list[str]) -> tuple[list[str], str]:
    """A unit that stands beside every number belongs in the heading."""
    found = [None if _is_number(cell) else _WITH_UNIT.fullmatch(cell) for cell in cells]
    if len(units := {match[2] for match in found if match}) != 1:
        return cells, ""
    if any(_is_number(cell) and cell.strip("0.,") for cell in cells):
        return cells, ""
    return [m[1] if m else cell for m, cell in zip(found, cells, strict=True)], units.pop()


def _is_value(field: str) -> bool:
    return _is_amount(field) or bool(_DATED.match(field))


def _is_data(fields: list[str]) -> bool:
    """Settings above a table hold numbers too, but among more words."""
    values = sum(map(_is_value, fields))
    numbers = sum(map(_is_number, fields))
    words = sum(not (_is_value(field) or _is_missing(field)) for field in fields)
    leads = _is_value(next(filter(None, fields), ""))
    return values >= 2 and (leads or words < numbers) and not _COMMENT.match(fields[0])


def _counts_columns(fields: list[str]) -> bool:
    """As pandas heads columns that have no names."""
    return fields == ["", *map(str, range(len(fields) - 1))]


def _split(line: str, separator: str) -> list[str]:
    line = _REMARK.sub("", line)
    if separator == " ":
        return [field.strip("\"'") for field in re.findall(r'"[^"]*"|\S+', line)]
    try:
        fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise ValueError(f"this is no table ({error})") from error
    return [re.sub(r'^="(.*)"$', r"\1", field.strip()).strip("'") for field in fields]


def _rows(lines: list[str]) -> tuple[list[Row], str]:
    """Split by the separator under which the most lines are data."""
    kept = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]

    def score(separator: str) -> int:
        rows = (_split(line, separator) for _, line in kept[:_TRIED_LINES])
        if separator == " ":  # then a comma can only be within a number
            rows = (r for r in rows if all(_is_number(f) and f[-1] != "," for f in r if "," in f))
        return sum(map(_is_data, rows))

    separator = max(_SEPARATORS, key=score)
    rows = [(number, _split(line, separator)) for number, line in kept]
    return [row for row in rows if any(row[1])], separator


def _require_even(body: list[Row]) -> None:
    """Between spaces, the numbers after a gap would land in the wrong columns."""
    usual = int(np.median([len(fields) for _, fields in body]) + 0.5)
    for line, fields in body:
        if 1 < len(fields) != usual and all(map(_is_number, fields)):
            raise ValueError(
                f"line {line} has {len(fields)} numbers, not {usual}; write NaN for a gap"
            )


def _require_unsplit(body: list[Row], above: list[list[str]]) -> None:
    """A comma cannot both separate columns and mark decimals."""
    headed = above and len(above[-1]) > 1 and not _COMMENT.match(above[-1][0])
    usual = len(above[-1]) if headed else int(np.median([len(fields) for _, fields in body]))
    for line, fields in body:
        digits = any(a[-1:].isdigit() and b.isdigit() for a, b in itertools.pairwise(fields))
        if digits and sum(map(_is_number, fields)) > usual:
            raise ValueError(
                f"line {line} has more than {usual} numbers. If its commas mark decimals, "
                "separate the columns with semicolons"
            )


def _headings(above: list[list[str]], filled: list[int], width: int, separator: str) -> list[str]:
    """From the one or two rows above the numbers that are as wide as they are."""
    found: list[list[str]] = []
    for fields in above[:-3:-1]:
        fields = [fields[0].lstrip("#%/! "), *fields[1:]]
        if separator == " ":
            fields = re.findall(r"\S+(?: [(\[].*?[)\]])?", " ".join(fields))
        named = sum(bool(_cell(fields, k)) for k in filled)
        if named < (2 if found else 1) or any(fields[width:]) or len(fields) < 2:
            break
        found.insert(0, fields)
    if len(found) == 2:
        found[1] = [unit and f"({unit.strip('()[]')})" for unit in found[1]]
    return [" ".join(_cell(fields, k) for fields in found).strip() for k in range(width)]


def _decimal_mark(numbers: list[str]) -> str | None:
    for number in numbers:
        if (marks := re.findall("[.,]", number)) and not _THOUSANDS.fullmatch(number):
            return str(marks[-1])
    return None
