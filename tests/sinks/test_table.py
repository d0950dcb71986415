import csv

from sinks.events import Reference
from sinks.history import History
from sinks.table import write_csv
from tests.sinks.made_up import BED, MARKUP, window


def table_of(tmp_path, *events, bed=BED):
    history = History(bed, complete=True)
    for event in events:
        history.add(event)
    write_csv(history, tmp_path / "windows.csv")
    with (tmp_path / "windows.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_a_row_holds_the_windows_values_and_an_empty_cell_for_what_was_not_measured(tmp_path):
    first, second = table_of(
        tmp_path,
        window(15.0, -1 / 3, names=("I",), warnings=("one", "two")),
        window(20.0, None, names=("I", "V2"), reason='noise, "a lot"'),
        Reference(bed=BED, t=20, start=0, end=15, series=[(15.0, 0.25)], phase="control"),
    )
    assert (float(first["d_w_ms"]), first["d_w_recomputed_ms"], first["t_pe_ms"]) == (-1 / 3, "0.25", "88.0")
    assert (first["warnings"], first["V2_st_uv"], first["qtvi"]) == ("one | two", "", "")
    assert (second["d_w_ms"], second["reason"], second["V2_st_uv"]) == ("", 'noise, "a lot"', "20.0")


def test_no_name_becomes_a_formula(tmp_path):
    (row,) = table_of(tmp_path, window(15.0, bed="=1+1", names=("=1+1", " @x", MARKUP), reason="-2+3"))
    assert (row["bed"], row["reason"]) == ("'=1+1", "'-2+3")
    assert {"'=1+1_r_d", "' @x_r_d", f"{MARKUP}_r_d"} <= row.keys()


def test_a_case_without_windows_has_its_header(tmp_path):
    assert table_of(tmp_path) == []
    assert (tmp_path / "windows.csv").read_text().startswith("bed,t,start,")
