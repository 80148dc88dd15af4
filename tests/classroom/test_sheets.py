import numpy as np
import pytest

from sirlib.classroom import sheets


def test_formulas_are_written_as_text_and_numbers_as_numbers(tmp_path):
    cells = ["=1+1", "+1", "@a", "-1+1", "-2.5", "a=b"]
    sheets.write(tmp_path / "a.csv", ["x"], [{"x": cell} for cell in cells])
    lines = (tmp_path / "a.csv").read_text("utf-8-sig").split()
    assert lines == ["x", "'=1+1", "'+1", "'@a", "'-1+1", "-2.5", "a=b"]


def test_any_text_survives_a_round_trip(tmp_path):
    rng = np.random.default_rng(0)
    letters = list("=+-@'\",;\t\r\n 1.aé学")
    rows = [{"n": "n", "x": "".join(rng.choice(letters, rng.integers(6)))} for _ in range(2000)]
    sheets.write(tmp_path / "a.csv", ["n", "x"], rows)
    assert sheets.table(tmp_path / "a.csv")[1:] == [["n", row["x"]] for row in rows]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_sheet_is_read_in_one_encoding_throughout(tmp_path, encoding):
    comment = "„Spaß“,\r\nÉlève"  # in Windows-1252, the ß and its quote are also valid UTF-8
    (tmp_path / "a.csv").write_bytes(f'Mark;Comment\r\n1;"{comment}"'.encode(encoding))
    assert sheets.table(tmp_path / "a.csv") == [["Mark", "Comment"], ["1", comment]]
