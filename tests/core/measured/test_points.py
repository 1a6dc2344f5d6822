"""The same measurements, however they come, are the very same points."""

import numpy as np
import pandas as pd
import pytest

from parasweep import InputError
from parasweep.core.measured.points import read_points
from parasweep.errors import InputWarning
from tests._io.forms import FORMS
from tests.core.measured.points import noisy_points
from tests.records.readers.writers import workbook

PHASE, SHIFT = noisy_points("B", count=30)
G = 1 + SHIFT


def table(header, *columns):
    rows = (",".join(f"{value:.10g}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows]).lstrip() + "\n"


def read(tmp_path, given, control=None, columns=None):
    if isinstance(given, str | bytes):
        (tmp_path / "prc.csv").write_bytes(given if isinstance(given, bytes) else given.encode())
        given = tmp_path / "prc.csv"
    return read_points(given, control, columns or {})


def assert_right(points):
    order = np.argsort(PHASE)
    assert points.phase.tolist() == PHASE[order].tolist()
    assert points.shift.tolist() == SHIFT[order].tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_saved_table(tmp_path, form):
    assert_right(read(tmp_path, FORMS[form](table("phase,shift", PHASE, SHIFT))))


@pytest.mark.parametrize(
    ("given", "control"),
    [
        (table("", PHASE, SHIFT), None),
        (table("", PHASE, G), None),
        (table("", 100 * PHASE, SHIFT), None),
        (table("", 100 * PHASE, 100 * SHIFT), None),
        (table("", 100 * PHASE, 100 * G), None),
        (table("phase,g", 100 * PHASE, G), None),
        (table("Phase (%),T/T0 (%)", 100 * PHASE, 100 * G), None),
        (table("phase_pct,shift_percent", 100 * PHASE, 100 * SHIFT), None),
        (table("phase [deg],advance", 360 * PHASE, -SHIFT), None),
        (table("trial,delay,φ", range(30), SHIFT, PHASE), None),
        (table("phase,shift", 100 * PHASE, SHIFT).replace(",", "%,").replace("e%", "e"), None),
        (table("", 1.5 * PHASE, 1.5 * G), 1.5),
        (table("Stimulus time (ms),Cycle length (ms)", 800 * PHASE, 800 * G), 0.8),
        (table("stim_ms,cycle_s", 800 * PHASE, 0.8 * G), 800),
        (table("t_s,T1,T0", PHASE * (1 + PHASE), G * (1 + PHASE), 1 + PHASE), None),
        (table("phase,shift (ms)", PHASE, 800 * SHIFT), 0.8),
        (table("phase,cycle.length", PHASE, 2 * G), 2),
        ((PHASE, SHIFT), None),
        ([PHASE.tolist(), G.tolist()], None),
        (np.column_stack([PHASE, SHIFT]), None),
        (list(zip(PHASE, SHIFT, strict=True)), None),
        ({"g": G, "phase": PHASE}, None),
        (pd.DataFrame({"cell": "a", "phase": PHASE, "shift": SHIFT}).sample(frac=1), None),
        (pd.DataFrame({"g": G}, pd.Index(PHASE, name="phase")), None),
        (pd.DataFrame(np.column_stack([PHASE, G])), None),
        (pd.Series(SHIFT, PHASE), None),
        ((pd.to_timedelta(2 * PHASE, "s"), pd.to_timedelta(2 * G, "s")), 2),
    ],
    ids=lambda given: "",
)
def test_any_columns_and_units(tmp_path, given, control):
    assert_right(read(tmp_path, given, control))


def test_columns_by_name_or_number(tmp_path):
    text = table("x,Phase shift,g", PHASE, -SHIFT, PHASE)
    assert_right(read(tmp_path, text, columns={"phase": 1, "advance": "phase shift"}))


def test_failed_trials_and_late_stimuli_are_left_out_and_counted(tmp_path):
    points = read(tmp_path, table("phase,g", PHASE, G) + "0.3,\n0.4,NaN\n#N/A,1\n1.04,1\n")
    assert_right(points)
    assert [note[:6] for note in points.notes] == ["3 rows", "1 row "]


@pytest.mark.parametrize(
    ("given", "control", "cause"),
    [
        (table("phase,phase shift", PHASE, SHIFT), None, "a delay being positive"),
        (table("phase,shift", PHASE, G), None, "rename the column"),
        (table("phase,g", PHASE, SHIFT), None, "rename the column"),
        (table("phase,shift", PHASE, 100 * SHIFT), None, "unit in the header"),
        (table("", 800 * PHASE, 800 * G), None, "give `control`"),
        (table("stimulus,cycle", PHASE, G), None, "need the unperturbed period"),
        (table("stimulus,cycle", PHASE, G), 20, "do not fit a control period"),
        (table("time,cycle", 30 * np.arange(30), G), 1, "from the discharge before it"),
        (table("phase,g", PHASE, G), 0.8, "no column holds times"),
        (table("phase,g,g", PHASE, G, G), None, "two columns could be"),
        (table("", PHASE, G, G), None, "two columns, not 3"),
        (table("phase,g", PHASE, G) + "0.5,high\n", None, "line 32"),
        (table("phase,g", PHASE, G) + "45,1\n", None, "far outside"),
        (table("phase,g", PHASE[:5], G[:5]), None, "8 to 10,000 points, not 5"),
        ((PHASE / 3, SHIFT), None, "half the cycle"),
        ((PHASE, SHIFT[1:]), None, "equally long"),
        ((PHASE, ["a"] * 30), None, "must hold numbers"),
        (3, None, "expected a file"),
    ],
    ids=lambda given: "",
)
def test_doubtful_measurements_are_refused(tmp_path, given, control, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, given, control)


# Responses whose unit is not that of a share of the cycle.


@pytest.mark.parametrize(
    ("header", "cycle", "control", "mend"),
    [
        ("stimulus,advance", 0.5, 0.5, "stimulus,advance (s)"),
        ("phase (rad),advance", 2 * np.pi, None, "phase (rad),advance (rad)"),
        ("stimulus (s),advance", 1.3, 1.3, "stimulus (s),advance (s)"),
    ],
)
def test_a_response_that_may_be_in_either_unit_is_refused(tmp_path, header, cycle, control, mend):
    columns = (cycle * PHASE, -cycle * SHIFT)
    with pytest.raises(
        InputError, match=r"may be a share of the cycle, or in .*unit in the header"
    ):
        read(tmp_path, table(header, *columns), control)
    assert read(tmp_path, table(mend, *columns), control).shift == pytest.approx(
        SHIFT[np.argsort(PHASE)], abs=1e-8
    )


@pytest.mark.parametrize(
    ("header", "cycle", "control"),
    [
        ("stimulus,advance", 24, 24),
        ("stimulus,advance", 800, 800),
        ("phase (deg),advance", 360, None),
    ],
)
def test_a_response_too_large_for_a_share_is_in_the_unit_of_the_stimuli(
    tmp_path, header, cycle, control
):
    points = read(tmp_path, table(header, cycle * PHASE, -cycle * SHIFT), control)
    assert_right(points)
    assert any(note.startswith("response read in") for note in points.notes)


def test_columns_that_differ_only_in_case(tmp_path):
    text = table("T,Tmean,Tpert,t", 100 + G, np.full(30, 100), 100 * G, 100 * PHASE)
    assert_right(
        read(tmp_path, text, None, {"stimulus": "t", "cycle": "Tpert", "control": "Tmean"})
    )


@pytest.mark.parametrize("mark", ",.")
def test_thousands_of_milliseconds_beside_hundreds(tmp_path, mark):
    rows = (f"{ms:,};{1500 + ms // 10:,}".replace(",", mark) for ms in range(50, 1500, 50))
    found = read(tmp_path, "\n".join(["stimulus (ms);cycle (ms)", *rows]), control=1500)
    np.testing.assert_allclose(found.shift, np.arange(50, 1500, 50) / 15_000, atol=1e-9)


def test_a_workbook(tmp_path):
    assert_right(read(tmp_path, workbook([["phase", "shift"], *zip(PHASE, SHIFT, strict=True)])))


def test_a_column_that_may_part_two_curves_is_not_passed_over_in_silence(tmp_path):
    with pytest.warns(InputWarning, match="column 'drug' varies, but is not used"):
        assert_right(read(tmp_path, table("phase,shift,drug", PHASE, SHIFT, np.arange(30) % 2)))
