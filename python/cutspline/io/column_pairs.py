"""Tables that hold several series of points side by side."""

import re

Pair = tuple[int, int]

# An x or y that is a word, or the first or last letter of one: "X (mm)", "x2", "hole_x", "holeX".
_AXIS = re.compile(r"(?<![A-Za-z])[xyXY](?![a-z])|(?<=[a-z])[XY](?![A-Za-z])")
# Columns that describe the points of another pair.
_DERIVED = re.compile(r"err|sig|std|dev|unc|norm|tan|vel|grad|force|disp|^[dnuvtf]\W*$")


def column_pairs(
    header: list[list[str]], data: list[list[str]], taken: Pair, number: re.Pattern[str]
) -> tuple[list[Pair], Pair | None]:
    """The pairs that are loops, if there are several; or else a pair that might be another."""
    width = max(map(len, data))
    filled = [
        k for k in range(width) if any(k < len(row) and number.fullmatch(row[k]) for row in data)
    ]
    for fields in reversed(header):
        fields = fields[1:] if fields[:1] in (["#"], ["%"]) and len(fields) > width else fields
        axes = [(k, m) for k, f in enumerate(fields) if (m := _AXIS.search(f)) and k in filled]
        columns: dict[str, dict[str, list[int]]] = {}
        for k, match in axes:
            rest = (match.string[: match.start()] + match.string[match.end() :]).lower()
            rest = rest.strip("#% _").replace("_", " ")
            columns.setdefault(rest, {"x": [], "y": []})[match[0].lower()].append(k)
        pairs = {
            pair: rest
            for rest, found in columns.items()
            for pair in zip(found["x"], found["y"], strict=False)
            if not _DERIVED.search(rest)
        }
        for rest, found in columns.items():
            if rest in pairs.values() and len(found["x"]) != len(found["y"]):
                lone = max(found["x"] + found["y"])
                raise ValueError(f"column {lone + 1} is an x or y without the other; remove it")
        if len(pairs) == 1:
            return [], None
        if pairs:
            # Other words may name other loops, but also the same loop in other units.
            if len({re.sub(r"[\d.\s]", "", rest) for rest in pairs.values()}) == 1:
                return sorted(pairs), None
            return [], min(pair for pair in pairs if pair != taken)
    later = [k for k in filled if k > max(taken)]
    named = any(
        (len(fields) >= width and all(fields[k] for k in later))
        or _AXIS.findall(" ".join(fields).lower()) == ["x", "y"]
        for fields in header
    )
    return [], (later[0], later[1]) if len(later) > 1 and not named else None
