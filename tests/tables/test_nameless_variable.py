import pandas as pd
import pyreadstat
import pytest

from sofreg import InputError, read_table


@pytest.mark.parametrize("labels", [None, {"ARM": {1: "one"}}])
def test_a_variable_whose_name_was_lost_is_refused_as_damage(tmp_path, labels):
    path = tmp_path / "visits.sav"
    frame = pd.DataFrame({"id": [1.0, 2], "time": [0.0, 1], "value": [1.0, 2], "ARM": [1.0, 2]})
    pyreadstat.write_sav(frame, path, variable_value_labels=labels)
    path.write_bytes(path.read_bytes().replace(b"ARM", b"\0\0\0"))
    with pytest.raises(InputError, match="damaged or truncated SPSS"):
        read_table(path)
