# `snakemake paper`: the published figures and values, computed again. It needs no cube.

SECTION = STUDY.jobs("reproduce_section", "{section}")
CLAIMS = STUDY.jobs("tabulate_claims", *SECTIONS)


rule reproduce_section:
    """Draw the figures of one section, and compute its values."""
    input:
        stamp=SECTION.stamp,
    output:
        contents=f"{RESULTS}/paper/{{section}}/contents.json",
        figures=report(
            directory(f"{RESULTS}/paper/{{section}}/{REPORT}"),
            patterns=["{figure}.png"],
            caption="../report/paper_figure.rst",
            category="The papers",
            subcategory=lambda wildcards: SECTIONS[wildcards.section],
            labels={"figure": "{figure}"},
        ),
    log:
        f"{RESULTS}/logs/reproduce_section/{{section}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/reproduce_section/{{section}}.tsv"
    wildcard_constraints:
        section="|".join(SECTIONS),
    threads: SECTION.threads
    resources:
        mem_mb=SECTION.mem_mb,
        runtime=SECTION.minutes,
    params:
        code=SECTION.code,
        run=SECTION.command(module="paper"),
    shell:
        "{params.run} reproduce_section {wildcards.section} > {log:q} 2>&1"


rule tabulate_claims:
    """Set each printed value beside ours."""
    input:
        sections=CLAIMS.reads(rules.reproduce_section.output.contents),
        stamp=CLAIMS.stamp,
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
        mem_mb=CLAIMS.mem_mb,
        runtime=CLAIMS.minutes,
    params:
        sections=list(SECTIONS),
        code=CLAIMS.code,
        run=CLAIMS.command(module="paper"),
    shell:
        "{params.run} tabulate_claims {params.sections} 2>&1 | tee -- {log:q}"


rule paper:
    """The published figures, and a table of the printed values beside ours."""
    input:
        rules.tabulate_claims.output.page,


# A section is asked for by its folder. That may hold the user's files too, so it is no output.
for section in SECTIONS:

    rule:
        name:
            f"{RESULTS}/paper/{section}"
        input:
            f"{RESULTS}/paper/{section}/contents.json",
