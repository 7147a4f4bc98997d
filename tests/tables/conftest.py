import io

import pytest

from sofreg import read_table


@pytest.fixture
def read():
    """`read_table` on text or bytes; a list stands for several files."""

    def stream(content):
        return io.BytesIO(content.encode() if isinstance(content, str) else content)

    def read(content, responses=None, **options):
        source = [stream(part) for part in content] if isinstance(content, list) else stream(content)
        return read_table(source, responses=None if responses is None else stream(responses), **options)

    return read


@pytest.fixture
def points():
    """Each subject's (time, value) pairs, by id."""

    def points(table, name=None):
        curves = table.curves if name is None else table.predictors.curves[name]
        return {i: list(zip(c.times, c.values, strict=True)) for i, c in zip(table.ids, curves, strict=True)}

    return points
