# The statistics of each configured record, and of their cohort.

RECORD_TARGETS = [f"{RESULTS}/records/cohort.csv"] if PLAN.records else []


rule analyze_record:
    """Read one record, and write its summary, Dataset and figures."""
    input:
        RUN.inputs_of("analyze_record"),
    output:
        summary=f"{RESULTS}/records/{{record}}/summary.json",
        figures=report(
            directory(f"{RESULTS}/records/{{record}}/figures"),
            patterns=["{figure}.png"],
            caption="../report/record_figure.rst",
            category="Records",
            subcategory="{record}",
            labels={"figure": "{figure}"},
        ),
    log:
        f"{RESULTS}/logs/analyze_record/{{record}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/analyze_record/{{record}}.tsv"
    wildcard_constraints:
        record="|".join(map(re.escape, PLAN.records)) or "$.",
    resources:
        mem_mb=lambda wildcards: PLAN.records[wildcards.record].mem_mb,
        runtime=15,
    shell:
        "{JOB} analyze_record {wildcards.record} > {log:q} 2>&1"


rule tabulate_cohort:
    """Gather the summaries in one table and the two-ratios plot."""
    input:
        RUN.inputs_of("tabulate_cohort"),
    output:
        table=report(
            f"{RESULTS}/records/cohort.csv",
            caption="../report/record_cohort.rst",
            category="Cohort",
            labels={"result": "table"},
        ),
        png=report(
            f"{RESULTS}/records/two_ratios.png",
            caption="../report/record_two_ratios.rst",
            category="Cohort",
            labels={"result": "two ratios"},
        ),
        pdf=f"{RESULTS}/records/two_ratios.pdf",
    log:
        f"{RESULTS}/logs/tabulate_cohort.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_cohort.tsv"
    resources:
        mem_mb=START_UP_MB,
        runtime=10,
    shell:
        "{JOB} tabulate_cohort 2>&1 | tee -- {log:q}"
