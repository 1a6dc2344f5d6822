# `snakemake paper`: the published figures and values, computed again. It needs no cube.

from pathlib import Path

from parasweep.paper import SECTIONS as PAPER_SECTIONS

PAPER_FOLDERS = [f"{RESULTS}/paper/{section}" for section in PAPER_SECTIONS]
PAPER_TABLE = f"{RESULTS}/paper/values.html"

# A plain `snakemake --report` shows only the default target, so once made, the plates join it.
if all(Path(path).exists() for path in [*PAPER_FOLDERS, PAPER_TABLE]):
    FIGURE_TARGETS.append(PAPER_TABLE)


localrules:
    paper,
    tabulate_claims,


rule paper:
    """The published figures, and a table of the printed values beside ours."""
    input:
        PAPER_TABLE,


rule reproduce_section:
    output:
        plates=report(
            directory(f"{RESULTS}/paper/{{section}}"),
            patterns=["{plate}.png"],
            caption="../report/paper_plate.rst",
            category="The papers",
            subcategory=lambda wildcards: PAPER_SECTIONS[wildcards.section],
            labels={"figure": "{plate}"},
        ),
    log:
        f"{RESULTS}/logs/reproduce_section/{{section}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/reproduce_section/{{section}}.tsv"
    wildcard_constraints:
        section="|".join(PAPER_SECTIONS),
    resources:
        mem_mb=1500,
        runtime=20,
    shell:
        "{PYTHON} -m parasweep.paper reproduce {wildcards.section:q} {output.plates:q} >{log:q} 2>&1"


rule tabulate_claims:
    input:
        PAPER_FOLDERS,
    output:
        page=report(
            PAPER_TABLE,
            caption="../report/paper_values.rst",
            category="The papers",
            subcategory="Printed values and ours",
            labels={"table": "values"},
        ),
        csv=f"{RESULTS}/paper/values.csv",
        markdown=f"{RESULTS}/paper/values.md",
        gallery=f"{RESULTS}/paper/figures.md",
    log:
        f"{RESULTS}/logs/tabulate_claims.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_claims.tsv"
    resources:
        mem_mb=200,
        runtime=5,
    params:
        folder=subpath(output.csv, parent=True),
    shell:
        "{PYTHON} -m parasweep.paper tabulate {params.folder:q} 2>&1 | tee -- {log:q}"
