"""Lists of x and y, as people and spreadsheets write them."""

import csv
import re
import unicodedata

import numpy as np

from .._arrays import Floats
from ..geometry import Domain, domain_from_loops
from ..geometry.planar.loops import loops_of, segments
from .column_pairs import column_pairs
from .drawing import listed

_DIGITS = r"(\d[\d.,' ]*|[.,]\d+)"
# The last two forms are a ledger's negatives. They count as numbers so that they get an error.
_NUMBER = re.compile(
    rf"[+-]?{_DIGITS}([ed][+-]?\d+)?|[+-]?(nan|inf)|\({_DIGITS}\)|{_DIGITS}-", re.I
)
_FAILED_FORMULA = r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_DAMAGED = re.compile(rf"|n/?a|null|none|[-?]+|{_FAILED_FORMULA}|[+-]?\d*[.,]\d.*", re.I)
_COMMENT = re.compile(rf"(?!{_FAILED_FORMULA})(#|%|//|!)")
_AXES = ("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("easting", "northing")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+")
_TIDY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u200b": None, "\0": None})
_TRIED_LINES = 400

Row = tuple[int, list[str]]  # a line's number and its fields


def read_points(text: str, notes: list[str]) -> Domain:
    rows = _rows(unicodedata.normalize("NFKC", text).translate(_TIDY).splitlines())
    numeric = [k for k, (_, fields) in enumerate(rows) if _is_data(fields)]
    if numeric and rows[numeric[0]][1] in (["", "0", "1"], ["", "0", "1", "2"]):
        rows[numeric.pop(0)][1][1:3] = "x", "y"  # how pandas heads unnamed columns
    if len(numeric) < 3:
        raise ValueError("it has fewer than three lines with an x and a y")
    header, data = rows[: numeric[0]], [rows[k][1] for k in numeric]
    across, up, heading = _columns(header, data)
    series, others = column_pairs([fields for _, fields in header], data, (across, up), _NUMBER)
    if others:
        notes.append(
            f"columns {across + 1} and {up + 1} were taken as x and y, and columns "
            f"{others[0] + 1} and {others[1] + 1} were left out. Head the pair of each loop x and y"
        )
    if not series:
        return _series(rows, numeric[0], across, up, heading)
    loops = []
    for across, up in series:
        try:
            loops += loops_of(_series(rows, numeric[0], across, up, heading).arcs)
        except ValueError as error:
            raise ValueError(
                f"each pair of x and y was read as a loop, but with columns {across + 1} and "
                f"{up + 1}, {error}. Keep only the columns of the outline"
            ) from error
    try:
        return domain_from_loops(loops)
    except ValueError as error:
        pairs = listed(f"{x + 1} and {y + 1}" for x, y in series)
        raise ValueError(f"columns {pairs} were read as a loop each, but {error}") from error


def _series(rows: list[Row], start: int, across: int, up: int, heading: float) -> Domain:
    """The loops in one pair of columns, whose data begin at row `start`."""
    lines: list[int] = []
    tokens, gaps = [], []
    for k, (line, fields) in enumerate(rows):
        pair = [fields[column] if column < len(fields) else "" for column in (across, up)]
        found = [bool(_NUMBER.fullmatch(token)) for token in pair]
        # A title may hold a number too, so it takes more to call a line before the data damaged.
        first = k + 1 == start and (pair[1] if found[0] else _DAMAGED.fullmatch(pair[0]))
        if fields and _COMMENT.match(fields[0]):
            gaps.append(len(lines))
        elif all(found):
            lines.append(line)
            tokens += pair
        elif (any(found) and (lines or first or line > heading)) or any(
            re.fullmatch(_FAILED_FORMULA, token) for token in pair
        ):
            raise ValueError(
                f"line {line} has {pair[0]!r} for x and {pair[1]!r} for y; mend or remove it"
            )
        else:
            gaps.append(len(lines))
    points = _numbers(tokens, lines).reshape(-1, 2)
    if len(points) < 3:
        raise ValueError("it has fewer than three lines with an x and a y")
    # NaN between loops is how Matlab and gnuplot separate them.
    blank = np.isnan(points).all(axis=1)
    bad = ~np.isfinite(points).all(axis=1) & ~blank
    if bad.any():
        raise ValueError(f"line {lines[bad.argmax()]} holds NaN or infinity; mend or remove it")
    if blank.any():
        return _domain(
            [group[~np.isnan(group[:, 0])] for group in np.split(points, np.flatnonzero(blank))]
        )
    upper, lower = points[0]
    if (
        min(upper, lower) >= 2
        and upper + lower == len(points) - 1
        and upper % 1 == 0
        and _is_lednicer(points)
    ):
        return _domain([np.concatenate((points[int(upper) : 0 : -1], points[int(upper) + 1 :]))])
    return _loops(points, sorted({gap for gap in gaps if 0 < gap < len(points)}), lines)


def _is_lednicer(points: Floats) -> bool:
    """After the two counts, both surfaces run from the nose to the tail."""
    return all(
        (np.diff(side[:, 0]) >= 0).mean() > 0.8
        for side in np.split(points[1:], [int(points[0, 0])])
    )


def _is_data(fields: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(field)) for field in fields)
    return numbers >= 2 and not _COMMENT.match(fields[0])


def _rows(lines: list[str]) -> list[Row]:
    """Split by the separator under which the most lines hold numbers."""

    def split(line: str, separator: str) -> list[str]:
        # Brackets go, unless they hold one number alone.
        alone = rf"\([^()\s{re.escape(separator)}]+\)"
        line = re.sub(rf"({alone})|[()\[\]]|(?<=\d)\s+[#%!].*", lambda m: m[1] or " ", line)
        if separator == " ":
            return [field.strip("\"'") for field in line.split()]
        fields = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if '"' in line
            else line.split(separator)
        )
        return [field.strip().strip("'") for field in fields]

    def score(separator: str) -> int:
        rows = (split(line, separator) for line in sample if separator in line + " ")
        # A space within a number can only group its thousands.
        return sum(
            _is_data(row) and not any(re.search(r"\d +(?!\d{3}\b)[\d+-]", f) for f in row[:2])
            for row in rows
        )

    try:
        sample = [line for line in lines[: 10 * _TRIED_LINES] if line.strip()][:_TRIED_LINES]
        separator = max(";\t|, ", key=score)
        if separator == "," and all(
            len(split(s, " ")) > 1 and not re.search(r",\s|\s,|^\s*\S+$", s)
            for s in sample
            if _is_data(split(s, ","))
        ):
            separator = " " if score(" ") >= score(",") else ","
        rows = [(number, split(line, separator)) for number, line in enumerate(lines, 1)]
    except csv.Error as error:
        raise ValueError(f"this is no list of points ({error})") from error
    # Typed by hand, tabs may be doubled to line up. A spreadsheet's rows are all as long.
    if separator == "\t" and len({len(fields) for _, fields in rows if len(fields) > 1}) > 1:
        rows = [
            (number, fields if fields[0] == "" else [f for f in fields if f])
            for number, fields in rows
        ]
    return rows


def _columns(header: list[Row], data: list[list[str]]) -> tuple[int, int, float]:
    """Those of x and y, and the line that names them, or infinity."""
    used = [
        k
        for k in range(max(map(len, data)))
        if 2 * sum(k < len(r) and bool(_NUMBER.fullmatch(r[k])) for r in data[:_TRIED_LINES])
        > min(len(data), _TRIED_LINES)
    ]
    if len(used) < 2:
        raise ValueError("no two columns hold numbers throughout")
    for line, fields in reversed([row for row in header if any(row[1])]):
        names = [re.split(r"[^a-z]", field.lower().lstrip("#% "))[0] for field in fields]
        names = names[1:] if fields[0] in ("#", "%") and len(fields) > len(data[0]) else names
        for x, y in _AXES:
            if x in names and y in names and {names.index(x), names.index(y)} <= set(used):
                return names.index(x), names.index(y), line
    if len(used) > 2:
        first = [row[used[0]] for row in data if used[0] < len(row)]
        if any(first == [str(k) for k in range(start, start + len(first))] for start in (0, 1)):
            return used[1], used[2], np.inf
        if len(used) == 4 and all(
            re.fullmatch(r"[+-]?\d*", field) for row in data for field in row
        ):
            raise ValueError(
                f"a line such as {','.join(data[0])} may be four whole numbers or two with decimal "
                "commas. Head the columns x and y, or separate them with semicolons"
            )
    return used[0], used[1], np.inf


def _numbers(tokens: list[str], lines: list[int]) -> Floats:
    """One decimal mark must fit the whole file."""
    tokens = [token.replace(" ", "").replace("'", "").lower().replace("d", "e") for token in tokens]
    commas = [k for k, token in enumerate(tokens) if "," in token]
    decimal = "."
    if commas:
        telling = [tokens[k] for k in commas if not _GROUPED.fullmatch(tokens[k])]
        if telling and telling[0].rfind(",") > telling[0].rfind("."):
            decimal = ","
        elif not any("." in token for token in tokens):
            raise ValueError(
                f"line {lines[commas[0] // 2]} has {tokens[commas[0]]}, "
                "whose comma may mark decimals or "
                "thousands. Save the numbers with a decimal point"
            )
    group = "," if decimal == "." else "."
    well_grouped = re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d*)?")
    values = np.empty(len(tokens))
    for k, token in enumerate(tokens):
        if token.endswith((")", "-")):
            raise ValueError(
                f"line {lines[k // 2]} has {token}; write negative numbers with a leading minus"
            )
        try:
            if group in token and not well_grouped.fullmatch(token):
                raise ValueError
            values[k] = float(token.replace(group, "").replace(decimal, "."))
        except ValueError:
            raise ValueError(
                f"line {lines[k // 2]} has {token}, but the file's decimal mark is {decimal!r}"
            ) from None
    return values


def _domain(loops: list[Floats]) -> Domain:
    return domain_from_loops([segments(loop) for loop in loops if len(loop)])


def _loops(points: Floats, gaps: list[int], lines: list[int]) -> Domain:
    """A loop ends where it returns to its first point. Blank rows alone may mean nothing."""
    loops, first, corners = [], 0, 1
    listed = points.tolist()
    for k in range(1, len(points)):
        if k > first and listed[k] != listed[k - 1]:
            corners += 1
            if corners > 3 and listed[k] == listed[first]:
                loops.append(points[first : k + 1])
                first, corners = k + 1, 1
        elif k == first and listed[k] == listed[k - 1]:
            first += 1
    groups = np.split(points, gaps)
    if loops or not gaps or min(map(len, groups)) < 3:
        if loops and 0 < len(points) - first < 3:
            if not all(point in listed[:first] for point in listed[first:]):
                raise ValueError(
                    f"the outline is closed before line {lines[first]}, "
                    "and too few points follow for another"
                )
            first = len(points)
        return _domain([*loops, points[first:]])
    try:
        joined = _domain([points])
    except ValueError:
        return _domain(groups)
    try:
        _domain(groups)
    except ValueError:
        return joined
    # In one outline, stepping across the blank rows is shorter than closing each group would be.
    across = sum(
        np.hypot(*(a[-1] - b[0])) for a, b in zip(groups, [*groups[1:], groups[0]], strict=True)
    )
    if across < sum(np.hypot(*(group[-1] - group[0])) for group in groups):
        return joined
    raise ValueError(
        f"the gap before line {lines[gaps[0]]} may or may not start another loop. Remove it, or "
        "close each loop by repeating its first point"
    )
