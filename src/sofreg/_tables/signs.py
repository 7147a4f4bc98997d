"""Restore the minus signs that R turns into dots: it writes the header -1.5 as X.1.5, and day-2 as day.2."""

import re
from itertools import pairwise


def signed_times(columns: list[int], prefixes: list[str], times: list[str]) -> list[str] | None:
    """The times with their signs, if the dots can only be signs: they put adjacent columns in order of time."""
    plain = "X" if set(prefixes) == {"X."} else min(prefixes, key=len)
    dotted = [prefix == plain + "." for prefix in prefixes]
    if not any(dotted) or not set(prefixes) <= {plain, plain + "."} or columns[-1] - columns[0] >= len(columns):
        return None
    if len(times) < 2 or not all(re.fullmatch(r"[0-9]+(\.[0-9]+)?", time) for time in times):
        return None
    signed = ["-" * dot + time for dot, time in zip(dotted, times, strict=True)]
    numbers = [float(time) for time in signed]
    negative = [number for number, dot in zip(numbers, dotted, strict=True) if dot]
    rising, falling = (all(sign * a < sign * b for a, b in pairwise(numbers)) for sign in (1, -1))
    if 0 in negative or not (rising or (falling and not all(dotted))):  # X.1, X.2, X.3 merely count
        return None
    if plain != "X" and len(negative) == 1 and -negative[0] < min(n for n in numbers if n >= 0):
        return None  # day.1, day2, day3 is a slip of the hand
    return signed
