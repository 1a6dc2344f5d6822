# The fit of the mechanisms to each record that asks for one.

FIT = STUDY.jobs("fit_record", "{record}")
VERDICTS = STUDY.jobs("list_verdicts")


rule fit_record:
    """Fit one record, and write its summary, score cubes and figure."""
    input:
        beats=FIT.sources,
        stamp=FIT.stamp,
    output:
        summary=update(f"{RESULTS}/fits/{{record}}/fit.json"),
        figures=report(
            directory(f"{RESULTS}/fits/{{record}}/{REPORT}"),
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
        record="[^/]+",
    threads: FIT.threads
    resources:
        mem_mb=FIT.mem_mb,
        runtime=FIT.minutes,
    params:
        record=FIT.setting("record"),
        code=FIT.code,
        run=FIT.command(),
    shell:
        "{params.run} fit_record {wildcards.record} > {log:q} 2>&1"


rule list_verdicts:
    """Tell each record's verdict, or why it was refused."""
    input:
        summaries=VERDICTS.reads(rules.fit_record.output.summary),
        stamp=VERDICTS.stamp,
    output:
        verdicts=report(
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
        mem_mb=VERDICTS.mem_mb,
        runtime=VERDICTS.minutes,
    params:
        code=VERDICTS.code,
        run=VERDICTS.command(),
    shell:
        "{params.run} list_verdicts 2>&1 | tee -- {log:q}"
