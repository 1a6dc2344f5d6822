# `snakemake paper`: the published figures and values, computed again. It needs no cube.

SECTION_JOB = PARASWEEP.jobs("reproduce_section", "{section}")
CLAIMS_JOB = PARASWEEP.jobs("tabulate_claims", *PAPER_SECTIONS)


rule reproduce_section:
    """Draw the figures of one section, and compute its values."""
    input:
        stamp=SECTION_JOB.stamp,
    output:
        contents=f"{RESULTS}/paper/{{section}}/contents.json",
        figures=report(
            directory(f"{RESULTS}/paper/{{section}}/{REPORT_LINKS}"),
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
    threads: SECTION_JOB.threads
    resources:
        mem_mb=SECTION_JOB.mem_mb,
        runtime=SECTION_JOB.minutes,
    params:
        code=SECTION_JOB.code,
        run=SECTION_JOB.command(module="paper"),
    shell:
        "{params.run} reproduce_section {wildcards.section} > {log:q} 2>&1"


rule tabulate_claims:
    """Set each printed value beside ours."""
    input:
        sections=CLAIMS_JOB.reads(rules.reproduce_section.output.contents),
        stamp=CLAIMS_JOB.stamp,
    output:
        page=report(
            f"{RESULTS}/paper/values.html",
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
    localrule: True
    resources:
        mem_mb=CLAIMS_JOB.mem_mb,
        runtime=CLAIMS_JOB.minutes,
    params:
        sections=list(PAPER_SECTIONS),
        code=CLAIMS_JOB.code,
        run=CLAIMS_JOB.command(module="paper"),
    shell:
        "{params.run} tabulate_claims {params.sections} 2>&1 | tee -- {log:q}"


rule paper:
    """The published figures, and a table of the printed values beside ours."""
    input:
        rules.tabulate_claims.output.page,


# A section is asked for by its folder. That may hold the user's files too, so it is no output.
for section in PAPER_SECTIONS:

    rule:
        name:
            f"{RESULTS}/paper/{section}"
        input:
            f"{RESULTS}/paper/{section}/contents.json",
