from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parasweep import InputError
from parasweep._io.tables import fold, parse_table


def parse(text):
    return parse_table(text, lambda name: fold(name) in ("x", "y", "note"))


def test_rows_keep_the_lines_of_the_file_and_the_rest_is_counted():
    table = parse("Title\n\nx,y\n1,2\n# a remark\n\nx,y\n3,4\n")
    assert (table.header, table.lines, table.skipped_lines) == (("x", "y"), [4, 8], 3)
    assert table.columns == [["1", "3"], ["2", "4"]]


def test_a_column_that_starts_late_in_a_long_table_is_padded():
    table = parse("1,2\n" * 999 + "3,4,5\n" + "1,2\n" * 200)
    assert table.columns[2] == [""] * 999 + ["5"] + [""] * 200


def test_a_row_of_units_joins_the_header():
    assert parse("x,y,z (s)\nms,-,s\n1,2,3\n").header == ("x ms", "y", "z (s)")


def test_a_lone_quotation_mark_is_a_cell():
    assert parse('x,note\n1,"\n2,N\n').columns[1] == ['"', "N"]


def test_a_quoted_cell_may_hold_separators_and_line_breaks():
    table = parse('x,note\n1,"a, b\nand c"\n2,N\n')
    assert (table.columns[1], table.lines) == (["a, b\nand c", "N"], [2, 4])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\n \n", "empty"),
        ("Dear colleague\n", "no rows of numbers"),
        ("x,y\n0,5,0,7\n", "line 2 has 4 cells .* semicolons"),
        ('x,note\n1,"open\n2,N\n3,N\n', "line 2: a quotation mark is not closed"),
        ("1," * 600, "limit of 500 columns"),
    ],
)
def test_a_broken_table_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.text('xy01,.;\t "#-\n', max_size=30))
def test_any_text_gives_a_rectangle_or_an_input_error(text):
    with suppress(InputError):
        table = parse(text)
        assert all(len(column) == len(table.lines) for column in table.columns)
