import pytest

from parasweep import InputError
from parasweep._io.numerals import plain_numerals


def read(cells, delimiter="\t", whole=None):
    return list(map(float, plain_numerals(cells, range(1, len(cells) + 1), delimiter, whole)))


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["0,858", "1,397"], [0.858, 1.397]),
        (["−0.5", "+.5", "5E-1"], [-0.5, 0.5, 0.5]),
        (["999.5", "1,000.5"], [999.5, 1000.5]),
        (["999,5", "1.000,5"], [999.5, 1000.5]),
        (["1 000,5", "2'000,5"], [1000.5, 2000.5]),
        (["999,000", "1,000,000"], [999_000, 1_000_000]),
    ],
)
def test_the_column_tells_its_marks(cells, numbers):
    assert read(cells) == numbers


def test_three_digits_after_a_mark_are_read_by_what_else_is_known():
    assert read(["1,397", "2,714"], whole=True) == [1397, 2714]
    assert read(["1,397", "2,714"], whole=False) == [1.397, 2.714]
    assert read(["1,397", "2,714"], ";") == [1.397, 2.714]
    with pytest.raises(InputError, match="line 1: '1,397' may hold a decimal mark or a thousands"):
        read(["1,397", "2,714"])


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["812", "1,234"], "line 2: '1,234' may hold"),
        (["0,5", "0.5"], "one decimal mark"),
        (["1", ""], "line 2: a number is missing"),
        (["1", "nan"], "line 2: 'nan' is not a number"),
        (["1_000"], "not a number"),
        (["1,00.5", "1,000.5"], "line 1"),
    ],
)
def test_doubtful_numbers_are_refused(cells, cause):
    with pytest.raises(InputError, match=cause):
        read(cells, whole=False)
