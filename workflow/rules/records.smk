# The statistics of each configured record, and of their cohort.

from parasweep.config.records import resolve_records
from parasweep.records.dependencies import record_inputs, record_memory, record_stamps

RECORDS = resolve_records(CONFIG.records)
RECORD_TARGETS = [f"{RESULTS}/records/cohort.csv"] if RECORDS else []


rule analyze_record:
    """Read one record, and write its summary, Dataset and figures."""
    input:
        lambda wildcards: record_inputs(RECORDS[wildcards.record]),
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
        record=r"[\w-]+",
    resources:
        mem_mb=lambda wildcards: record_memory(RECORDS[wildcards.record]),
        runtime=15,
    params:
        folder=subpath(output.summary, parent=True),
        record=lambda wildcards: RECORDS[wildcards.record].model_dump_json(
            exclude={"fit"}, exclude_defaults=True
        ),
        stamps=lambda wildcards: record_stamps(RECORDS[wildcards.record]),
    shell:
        "{PYTHON} -m parasweep.cli.record_jobs analyze -- {params.folder:q} {params.record:q}"
        " > {log:q} 2>&1"


rule tabulate_cohort:
    """Gather the summaries in one table and the two-ratios plot."""
    input:
        [f"{RESULTS}/records/{name}/summary.json" for name in RECORDS],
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
        mem_mb=1000,
        runtime=10,
    params:
        folder=subpath(output.table, parent=True),
    shell:
        "{PYTHON} -m parasweep.cli.record_jobs tabulate -- {params.folder:q} {input:q}"
        " 2>&1 | tee -- {log:q}"
