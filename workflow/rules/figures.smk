# The maps of each cube. A job draws all those of one curve, so that it reads its part once.

from parasweep.pipeline.partition import minutes_to_draw

FIGURE_TARGETS = []


def map_file(sweep, job, name):
    path = f"{RESULTS}/{sweep.name}/figures/{name}"
    kind = re.split("[_.]", name)[0]
    if name.endswith(".pdf"):
        return path
    return report(
        path,
        caption=f"../report/map_{kind}.rst",
        category=f"Sweep {sweep.name}",
        subcategory="Maps",
        labels={"figure": kind, "curve": job},
    )


# A rule for each job, as the files that it writes depend on the model and the axes.
for sweep in WIRING.sweeps.values():
    for job, names in sweep.figures.items():
        FIGURE_TARGETS += [f"{RESULTS}/{sweep.name}/figures/{name}" for name in names]

        rule:
            name:
                f"draw_maps+{sweep.name}+{job}"
            input:
                WIRING.seal(sweep.name),
            output:
                [map_file(sweep, job, name) for name in names],
            log:
                f"{RESULTS}/logs/draw_maps/{sweep.name}/{job}.log",
            benchmark:
                f"{RESULTS}/benchmarks/draw_maps/{sweep.name}/{job}.tsv"
            resources:
                mem_mb=lambda wildcards, attempt: 1000 * attempt,
                runtime=minutes_to_draw(sweep.work),
            params:
                sweep=sweep.name,
                job=job,
                settings=sweep.figure_settings.model_dump_json(exclude_unset=True),
            shell:
                "{JOB} draw {RESULTS:q}/{params.sweep}/cube.zarr {params.settings:q} {params.job}"
                " {RESULTS:q}/{params.sweep}/figures 2>&1 | tee -- {log:q}"
