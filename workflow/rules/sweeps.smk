# From a sweep to its cube. A compute job leaves an empty token, and `sweep.yaml` stands for the cube.

CUBE_JOB = PARASWEEP.jobs("cube", "{sweep}")
CUBE_TARGETS = [f"{RESULTS}/{sweep}/sweep.yaml" for sweep in PLAN.sweeps]


rule cubes:
    """The cubes alone."""
    input:
        CUBE_TARGETS,


rule compute_shards:
    """Write one job's share of the shards, from cells that exist and cells that it computes."""
    input:
        model=CUBE_JOB.sources,
        stamp=CUBE_JOB.stamp,
    output:
        token=touch(f"{PLAN.state}/shards/{{sweep}}/{{part}}"),
    log:
        f"{RESULTS}/logs/compute_shards/{{sweep}}/{{part}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/compute_shards/{{sweep}}/{{part}}.tsv"
    wildcard_constraints:
        sweep="[^/]+",
        part="[^/]+",
    localrule: PLAN.on_dask_cluster
    threads: CUBE_JOB.threads
    resources:
        mem_mb=CUBE_JOB.mem_mb,
        runtime=CUBE_JOB.minutes,
    params:
        run=CUBE_JOB.command(),
    shell:
        "{params.run} compute_shards {wildcards.sweep} {wildcards.part} 2>&1 | tee -- {log:q}"


rule publish_cube:
    """See that every shard is checked, move the whole cube into place, and write its config beside it."""
    input:
        shards=CUBE_JOB.reads(rules.compute_shards.output.token),
        stamp=CUBE_JOB.stamp,
    output:
        config=report(
            f"{RESULTS}/{{sweep}}/sweep.yaml",
            caption="../report/sweep.rst",
            category="Sweep {sweep}",
            subcategory="Config",
            labels={"file": "resolved config"},
        ),
    log:
        f"{RESULTS}/logs/publish_cube/{{sweep}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/publish_cube/{{sweep}}.tsv"
    wildcard_constraints:
        sweep="[^/]+",
    resources:
        mem_mb=CUBE_JOB.mem_mb,
        runtime=CUBE_JOB.minutes,
    params:
        sweep=CUBE_JOB.setting("sweep"),
        run=CUBE_JOB.command(),
    shell:
        "{params.run} publish_cube {wildcards.sweep} 2>&1 | tee -- {log:q}"
