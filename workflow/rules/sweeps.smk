# From a sweep to its cube. parasweep/pipeline/wiring.py explains the tokens and the seal.

JOB = f"{PYTHON} -m parasweep.pipeline.jobs"
CUBE_TARGETS = [WIRING.seal(name) for name in WIRING.sweeps]
CUBE_TARGETS += [f"{RESULTS}/{name}/sweep.yaml" for name in WIRING.sweeps]
# Not params, since where a shard is computed is no reason to compute it again.
SCHEDULER = shlex.join([CONFIG.execution.scheduler or "", CONFIG.execution.scheduler_file or ""])


wildcard_constraints:
    sweep="|".join(map(re.escape, WIRING.sweeps)) or "$.",
    key="[0-9a-f]{16}",


rule cubes:
    """The cubes alone."""
    input:
        CUBE_TARGETS,


rule compute_shards:
    """Compute what is missing of one job's share of the shards."""
    output:
        temp(touch(WIRING.token_pattern)),
    log:
        f"{RESULTS}/logs/compute_shards/{{sweep}}/{{part}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/compute_shards/{{sweep}}/{{part}}.tsv"
    localrule: CONFIG.execution.on_dask_cluster
    threads: WIRING.threads
    resources:
        mem_mb=WIRING.memory,
        runtime=WIRING.minutes_to_compute,
    shell:
        "{JOB} compute {RESULTS:q}/{wildcards.sweep}/cube.zarr {wildcards.part} {threads}"
        " {SCHEDULER} 2>&1 | tee -- {log:q}"


rule publish_cube:
    """Check every shard, and move the whole cube into place."""
    input:
        WIRING.tokens,
    output:
        WIRING.seal_pattern,
    log:
        f"{RESULTS}/logs/publish_cube/{{sweep}}/{{key}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/publish_cube/{{sweep}}/{{key}}.tsv"
    resources:
        mem_mb=WIRING.memory,
        runtime=WIRING.minutes_to_publish,
    shell:
        "{JOB} seal {RESULTS:q}/{wildcards.sweep}/cube.zarr {wildcards.key} 2>&1 | tee -- {log:q}"


rule record_sweep:
    """Write the resolved config beside the cube."""
    input:
        lambda wildcards: WIRING.seal(wildcards.sweep),
    output:
        report(
            f"{RESULTS}/{{sweep}}/sweep.yaml",
            caption="../report/sweep.rst",
            category="Sweep {sweep}",
            subcategory="Config",
            labels={"file": "resolved config"},
        ),
    log:
        f"{RESULTS}/logs/record_sweep/{{sweep}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/record_sweep/{{sweep}}.tsv"
    localrule: True
    resources:
        mem_mb=300,
        runtime=5,
    shell:
        "{JOB} describe {RESULTS:q}/{wildcards.sweep}/cube.zarr {output:q} 2>&1 | tee -- {log:q}"
