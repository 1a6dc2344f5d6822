# The statistics of each configured record, and of their cohort.

ANALYSIS_JOB = PARASWEEP.jobs("analyze_record", "{record}")
SHARED_JOB = PARASWEEP.jobs("analyze_records", "{part}")
COHORT_JOB = PARASWEEP.jobs("tabulate_cohort")
RECORD_TARGETS = [f"{RESULTS}/records/cohort.csv"] if PLAN.records else []


rule analyze_records:
    """Analyse a share of many records that have no figures, and leave an empty token."""
    input:
        # It stands for the files. As inputs, each would be looked at every second.
        stamp=SHARED_JOB.stamp,
    output:
        token=touch(f"{PLAN.state}/records/{{part}}"),
    log:
        f"{RESULTS}/logs/analyze_records/{{part}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/analyze_records/{{part}}.tsv"
    wildcard_constraints:
        part="[^/]+",
    threads: SHARED_JOB.threads
    resources:
        mem_mb=SHARED_JOB.mem_mb,
        runtime=SHARED_JOB.minutes,
    params:
        run=SHARED_JOB.command(),
    shell:
        "{params.run} analyze_records {wildcards.part} > {log:q} 2>&1"


rule analyze_record:
    """Read one record, and write its summary, Dataset and figures."""
    input:
        beats=ANALYSIS_JOB.sources,
        shared=ANALYSIS_JOB.reads(rules.analyze_records.output.token),
        stamp=ANALYSIS_JOB.stamp,
    output:
        summary=update(f"{RESULTS}/records/{{record}}/summary.json"),
        figures=report(
            directory(f"{RESULTS}/records/{{record}}/{REPORT_LINKS}"),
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
        record="[^/]+",
    threads: ANALYSIS_JOB.threads
    resources:
        mem_mb=ANALYSIS_JOB.mem_mb,
        runtime=ANALYSIS_JOB.minutes,
    params:
        record=ANALYSIS_JOB.setting("record"),
        code=ANALYSIS_JOB.code,
        run=ANALYSIS_JOB.command(),
    shell:
        "{params.run} analyze_record {wildcards.record} > {log:q} 2>&1"


rule tabulate_cohort:
    """Gather the summaries in one table, and give a cohort its first table and figures."""
    input:
        summaries=COHORT_JOB.reads(rules.analyze_record.output.summary),
        shared=COHORT_JOB.reads(rules.analyze_records.output.token),
        fits=VERDICTS_JOB.reads(rules.fit_record.output.summary) if PLAN.cohort else [],
        covariates=COHORT_JOB.source("covariates"),
        stamp=COHORT_JOB.stamp,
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
        cohort=[cohort_file(name) for name in PLAN.cohort],
    log:
        f"{RESULTS}/logs/tabulate_cohort.log",
    benchmark:
        f"{RESULTS}/benchmarks/tabulate_cohort.tsv"
    resources:
        mem_mb=COHORT_JOB.mem_mb,
        runtime=COHORT_JOB.minutes,
    params:
        code=COHORT_JOB.code,
        run=COHORT_JOB.command(),
    shell:
        "{params.run} tabulate_cohort 2>&1 | tee -- {log:q}"


rule figure_folder:
    """Let a user ask for a record's folder of figures. A rule with no command empties nothing."""
    input:
        f"{RESULTS}/{{kind}}/{{record}}/{REPORT_LINKS}",
    output:
        directory(f"{RESULTS}/{{kind}}/{{record}}/figures"),
    wildcard_constraints:
        kind="records|fits",
        record="[^/]+",
