# The fit of the four mechanisms to each record that asks for one.

FITTED = [name for name, record in RECORDS.items() if record.fit]
FIT_TARGETS = [f"{RESULTS}/fits/verdicts.txt"] if FITTED else []


rule fit_record:
    """Fit one record, and write its summary, score cubes and figure."""
    input:
        lambda wildcards: record_inputs(RECORDS[wildcards.record]),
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
        record=r"[\w-]+",
    threads: 2
    resources:
        mem_mb=lambda wildcards: 500 + record_memory(RECORDS[wildcards.record]),
        runtime=20,
    params:
        folder=subpath(output.summary, parent=True),
        record=lambda wildcards: RECORDS[wildcards.record].model_dump_json(
            exclude={"fit"}, exclude_defaults=True
        ),
        stamps=lambda wildcards: record_stamps(RECORDS[wildcards.record]),
    shell:
        "{PYTHON} -m parasweep.cli.fit_jobs fit -- {threads} {params.folder:q} {params.record:q}"
        " > {log:q} 2>&1"


rule list_verdicts:
    """Tell each record's verdict, or why it was refused."""
    input:
        [f"{RESULTS}/fits/{name}/fit.json" for name in FITTED],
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
    resources:
        mem_mb=500,
        runtime=5,
    shell:
        "{PYTHON} -m parasweep.cli.fit_jobs list -- {output:q} {input:q} 2>&1 | tee {log:q}"
