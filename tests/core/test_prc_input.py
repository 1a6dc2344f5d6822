import pytest

from parasweep import InputError
from parasweep.core.prc_input import read_prc_points
from tests._io.forms import FORMS

POINTS = [(0, 0), (0.25, 0.05), (0.75, -0.076), (1, 0)]
SHIFTS = "0,0\n0.25,0.05\n0.75,-0.076\n1,0\n"


def read(tmp_path, content):
    path = tmp_path / "prc.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_prc_points(path)


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_table_gives_the_clean_points(tmp_path, form):
    assert read(tmp_path, FORMS[form]("phase,shift\n" + SHIFTS)) == POINTS


@pytest.mark.parametrize(
    "text",
    [
        SHIFTS,
        "φ,g − 1\n" + SHIFTS,
        "T/tE,phi,remark\n1,0,\n1.05,0.25,peak\n0.924,0.75,\n1,1,\n",
    ],
)
def test_any_header_gives_the_very_same_curve(tmp_path, text):
    assert read(tmp_path, text) == POINTS


def test_three_decimals_are_never_thousands(tmp_path):
    assert read(tmp_path, "phase\tg\n0,000\t1,000\n0,250\t1,050\n") == POINTS[:2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("phase,g\n", "no points"),
        ("phase,delay\n0,0\n1,0\n", "it has: 'phase', 'delay'"),
        ("phase,g,shift\n0,1,0\n", "one column"),
        ("0,0,0,0\n0,5,0,1\n", "two columns"),
        ("phase,g\n0,1\n0.5,#DIV/0!\n", "line 3"),
    ],
)
def test_a_doubtful_table_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"prc.csv: .*{cause}"):
        read(tmp_path, text)
