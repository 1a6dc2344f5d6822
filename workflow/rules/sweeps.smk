# From a sweep to its cube. Snakemake deletes a job's outputs before it runs and when it fails, so
# no cube and no shard is an output. A compute job leaves an empty token, and `sweep.yaml` stands
# for the cube.

CUBE_TARGETS = [f"{RESULTS}/{name}/sweep.yaml" for name in PLAN.sweeps]


wildcard_constraints:
    sweep="|".join(map(re.escape, PLAN.sweeps)) or "$.",


rule cubes:
    """The cubes alone."""
    input:
        CUBE_TARGETS,


rule compute_shards:
    """Write one job's share of the shards, from cells that exist and cells that it computes."""
    output:
        temp(touch(f"{RESULTS}/{{sweep}}/.cube.zarr.work/tokens/{{part}}")),
    log:
        f"{RESULTS}/logs/compute_shards/{{sweep}}/{{part}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/compute_shards/{{sweep}}/{{part}}.tsv"
    localrule: bool(PLAN.scheduler or PLAN.scheduler_file)
    threads: PLAN.threads
    resources:
        mem_mb=PLAN.memory,
        runtime=PLAN.minutes_to_compute,
    shell:
        "{JOB} compute_shards {wildcards.sweep} {wildcards.part} --threads {threads}"
        " 2>&1 | tee -- {log:q}"


rule publish_cube:
    """See that every shard is checked, move the whole cube into place, and write its config beside it."""
    input:
        RUN.inputs_of("publish_cube"),
    output:
        report(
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
    resources:
        mem_mb=PLAN.memory,
        runtime=PLAN.minutes_to_publish,
    shell:
        "{JOB} publish_cube {wildcards.sweep} 2>&1 | tee -- {log:q}"
