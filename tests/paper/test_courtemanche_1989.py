import pytest

from parasweep.orbits import outlines
from parasweep.paper import courtemanche_1989

FIGURES = {figure.name: figure for figure in courtemanche_1989.FIGURES}


@pytest.fixture(scope="module")
def claims():
    return courtemanche_1989.claims()


def ours(claims, where, *words):
    [found] = [c for c in claims if c.where == where and all(w in c.quantity for w in words)]
    return found.ours


def test_only_the_two_known_differences_differ(claims):
    fig_5, fig_9b = [claim for claim in claims if not claim.agrees]
    assert (fig_5.where, fig_5.printed, fig_5.ours) == ("Fig. 5", "1, 6, 8", "156, 157")
    assert (fig_9b.where, fig_9b.printed) == ("Fig. 9B", "0.42, 0.35, 0.23")
    after_4 = [float(text) for text in fig_9b.ours.split(",")]
    assert after_4 == pytest.approx([0.392, 0.336, 0.272], abs=0.01)
    assert all(claim.note for claim in claims)


@pytest.mark.parametrize(
    ("where", "words", "expected"),
    [
        ("Fig. 1A", "NIB", "1, 2, 4"),
        ("2001, Fig. 2", "NIB", "2, 6, 9"),
        ("Fig. 3", "N:M", "7:4, λ = -0.055"),
        ("Fig. 4", "silence", "2.013748 to 2.244713"),
        ("Fig. 4", "2.25,", "concealed bigeminy: 8:4, NIB 7"),
        ("Fig. 4", "2.275,", "concealed bigeminy: 10:5, NIB 1, 3"),
        ("Fig. 4", "3.33,", "concealed trigeminy: 12:4, NIB 2, 5"),
        ("Fig. 5", "curve B", "1, 6, 8"),
        ("Figs. 7C, 8", "1050 ms", "NIB 1, 40, 42, with 1 in 97 % of intervals"),
    ],
)
def test_values_are_those_of_a_plain_implementation(claims, where, words, expected):
    assert ours(claims, where, words) == expected


@pytest.mark.parametrize("source", ["caption", "text"])
def test_the_exponent_of_fig_6_is_the_printed_one(claims, source):
    value = ours(claims, "Fig. 6", "Liapunov", source).split()[0]
    assert float(value) == pytest.approx(0.087, abs=0.003)


def test_every_theory_figure_is_drawn():
    numbers = ["1A", "1B", "1C", "2", "3", "4", "4_outlines", "5", "6", "8", "8_outlines", "9B"]
    assert list(FIGURES) == [f"fig_{number.lower()}" for number in numbers]
    for number, figure in zip(numbers, FIGURES.values(), strict=True):
        assert figure.caption.startswith(f"Fig. {number}.".replace("_outlines.", ", with"))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fig_1a", ["1", "2", "4"]),
        ("fig_1b", ["12"]),
        ("fig_1c", ["1,2,4"]),
        ("fig_2", ["A", "E"]),
        ("fig_3", ["7:4, NIB 6"]),
        ("fig_4", ["1,2,4", "silence"]),
        ("fig_4_outlines", ["1,2,4", "fold", "border collision"]),
        ("fig_5", ["156", "157", "1", "6", "8"]),
        ("fig_6", ["NIB 3, 6, 9, 10, 13"]),
        ("fig_8", ["12", "A", "E"]),
        ("fig_8_outlines", ["12", "fold", "border collision"]),
        ("fig_9b", ["1.00", "0.39"]),
    ],
)
def test_a_figure_shows_what_it_computed(monkeypatch, name, words):
    monkeypatch.setitem(courtemanche_1989._TE_TS, "num", 98)
    monkeypatch.setitem(courtemanche_1989._THETA_TS, "num", 20)
    monkeypatch.setattr(courtemanche_1989, "_OUTLINED", 2)
    monkeypatch.setattr(outlines, "SEARCH_LINES", (3, 2))
    figure = FIGURES[name].draw()
    texts = {each.get_text() for each in figure.findobj(lambda each: hasattr(each, "get_text"))}
    assert set(words) <= texts
