# The fit of the four mechanisms to each record that asks for one.

FITTED = [name for name, record in PLAN.records.items() if record.fit]
FIT_TARGETS = [f"{RESULTS}/fits/verdicts.txt"] if FITTED else []


rule fit_record:
    """Fit one record, and write its summary, score cubes and figure."""
    input:
        RUN.inputs_of("fit_record"),
    output:
        summary=f"{RESULTS}/fits/{{record}}/fit.json",
        figures=report(
            directory(f"{RESULTS}/fits/{{record}}/figures"),
            patterns=["{figure}.png"],
            caption="../report/fit_figure.rst",
            category="Fits",
            labels={"result": "{record}"},
        ),
    log:
        f"{RESULTS}/logs/fit_record/{{record}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/fit_record/{{record}}.tsv"
    wildcard_constraints:
        record="|".join(map(re.escape, PLAN.records)) or "$.",
    threads: 2
    resources:
        mem_mb=lambda wildcards: 500 + PLAN.records[wildcards.record].mem_mb,
        runtime=20,
    shell:
        "{JOB} fit_record {wildcards.record} --threads {threads} > {log:q} 2>&1"


rule list_verdicts:
    """Tell each record's verdict, or why it was refused."""
    input:
        RUN.inputs_of("list_verdicts"),
    output:
        report(
            f"{RESULTS}/fits/verdicts.txt",
            caption="../report/fit_verdicts.rst",
            category="Fits",
            labels={"result": "all verdicts"},
        ),
    log:
        f"{RESULTS}/logs/list_verdicts.log",
    benchmark:
        f"{RESULTS}/benchmarks/list_verdicts.tsv"
    localrule: True
    resources:
        mem_mb=START_UP_MB,
        runtime=5,
    shell:
        "{JOB} list_verdicts 2>&1 | tee -- {log:q}"
