# `snakemake paper`: the published figures and values, computed again. It needs no cube.

PAPER_JOB = RUN.command("parasweep.paper")
PAPER_TABLE = f"{RESULTS}/paper/values.html"


localrules:
    paper,
    tabulate_claims,


rule paper:
    """The published figures, and a table of the printed values beside ours."""
    input:
        PAPER_TABLE,


rule reproduce_section:
    input:
        RUN.inputs_of("reproduce_section"),
    output:
        figures=report(
            directory(f"{RESULTS}/paper/{{section}}"),
            patterns=["{figure}.png"],
            caption="../report/paper_figure.rst",
            category="The papers",
            subcategory=lambda wildcards: PAPER_SECTIONS[wildcards.section],
            labels={"figure": "{figure}"},
        ),
    log:
        f"{RESULTS}/logs/reproduce_section/{{section}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/reproduce_section/{{section}}.tsv"
    wildcard_constraints:
        section="|".join(PAPER_SECTIONS),
    resources:
        mem_mb=500 + START_UP_MB,
        runtime=20,
    shell:
        "{PAPER_JOB} reproduce_section {wildcards.section} > {log:q} 2>&1"


rule tabulate_claims:
    input:
        RUN.inputs_of("tabulate_claims"),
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
        mem_mb=START_UP_MB,
        runtime=5,
    shell:
        "{PAPER_JOB} tabulate_claims 2>&1 | tee -- {log:q}"
