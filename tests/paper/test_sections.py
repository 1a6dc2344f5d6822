"""The sections of `snakemake paper` but for the theory of 1989, which has its own tests."""

from importlib import import_module

import pytest

# Each is stated in the table with its numbers. Any other difference is a fault.
KNOWN_DIFFERENCES = {
    "courtemanche_cases": set(),
    "schulte_frohlinde_2001": set(),
    "schulte_frohlinde_2002": set(),
    "heartprints": {"NIB at t_S = t_E/2 ≈ 0.8 s"},
    "murakawa_1992": {"discharges concealed at ±25 and ±30 %", "diagrams that are a flat band"},
    "bury_2023": set(),
    "sine_map": set(),
}


def section(name):
    return import_module(f"parasweep.paper.{name}")


@pytest.mark.parametrize("name", KNOWN_DIFFERENCES)
def test_claims_agree_but_for_the_known_differences(name):
    claims = section(name).claims()
    assert {claim.quantity for claim in claims if not claim.agrees} == KNOWN_DIFFERENCES[name]
    assert all(claim.printed and claim.ours and claim.note for claim in claims)


@pytest.mark.parametrize("name", KNOWN_DIFFERENCES)
def test_every_plate_is_drawn_with_data_in_each_panel(name):
    for figure in section(name).FIGURES:
        panels = figure.draw().axes
        assert panels, figure.name
        assert all(axes.has_data() for axes in panels), figure.name
