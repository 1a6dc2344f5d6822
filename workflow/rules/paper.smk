# `snakemake paper`: the published figures and values, computed again. It needs no cube.

from parasweep.paper import SECTIONS as PAPER_SECTIONS


localrules:
    paper,
    tabulate_claims,


rule paper:
    input:
        f"{RESULTS}/paper/values.csv",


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
        f"{RESULTS}/logs/paper/{{section}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/{{section}}.tsv"
    wildcard_constraints:
        section="|".join(PAPER_SECTIONS),
    resources:
        mem_mb=1500,
        runtime=20,
    shell:
        "{PYTHON} -m parasweep.paper reproduce {wildcards.section:q} {output.plates:q} >{log:q} 2>&1"


rule tabulate_claims:
    input:
        [f"{RESULTS}/paper/{section}" for section in PAPER_SECTIONS],
    output:
        csv=report(
            f"{RESULTS}/paper/values.csv",
            caption="../report/paper_values.rst",
            category="The papers",
            subcategory="Printed values and ours",
            labels={"table": "values"},
        ),
        markdown=f"{RESULTS}/paper/values.md",
        gallery=f"{RESULTS}/paper/figures.md",
    log:
        f"{RESULTS}/logs/paper/values.log",
    benchmark:
        f"{RESULTS}/benchmarks/paper/values.tsv"
    resources:
        mem_mb=200,
        runtime=5,
    params:
        folder=subpath(output.csv, parent=True),
    shell:
        "{PYTHON} -m parasweep.paper tabulate {params.folder:q} 2>&1 | tee {log:q}"
