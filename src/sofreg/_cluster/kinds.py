"""What the two sources of rows have in common."""

from collections.abc import Callable

import pandas as pd
import polars as pl
import pyarrow as pa

# Takes some rows, what to call their place, the number of the first there, and its rank in the whole source.
Tidy = Callable[[pl.DataFrame, str, int, int], pd.DataFrame]


def kind_of(dtype: pa.DataType) -> str:
    """What a column holds, in the words of messages."""
    types = pa.types
    dtype = dtype.value_type if types.is_dictionary(dtype) else dtype
    kinds = {
        "integers": [types.is_integer],
        "numbers": [types.is_floating, types.is_decimal],
        "true or false": [types.is_boolean],
        "text": [types.is_string, types.is_large_string, types.is_string_view],
        "dates": [types.is_date, types.is_timestamp],
        "clock times": [types.is_time],
        "durations": [types.is_duration],
        "nothing": [types.is_null],
    }
    return next((kind for kind, tests in kinds.items() if any(test(dtype) for test in tests)), f"{dtype} values")
