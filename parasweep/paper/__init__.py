"""The published figures and values, computed again."""

# The modules that `snakemake paper` runs, with their headings. See `items` for what each offers.
SECTIONS = {
    "courtemanche_1989": "Courtemanche et al. 1989: theory",
    "courtemanche_cases": "Courtemanche et al. 1989: cases",
    "schulte_frohlinde_2001": "Schulte-Frohlinde et al. 2001",
    "schulte_frohlinde_2002": "Schulte-Frohlinde et al. 2002",
    "heartprints": "Schulte-Frohlinde et al. 2002: heartprints",
    "murakawa_1992": "Murakawa et al. 1992",
}
