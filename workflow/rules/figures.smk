# The maps of each cube. A job draws all those of one curve, so that it reads its part once.

FIGURE_TARGETS = []


def map_file(sweep, job, name):
    path = f"{RESULTS}/{sweep}/figures/{name}"
    kind = re.split("[_.]", name)[0]
    if name.endswith(".pdf"):
        return path
    figure = name.removesuffix(".png").removesuffix(f"_{job}")
    return report(
        path,
        caption=f"../report/map_{kind}.rst",
        category=f"Sweep {sweep}",
        subcategory="Maps",
        labels={"figure": figure if kind == "variable" else kind, "curve": job},
    )


# A rule for each job, as the files that it writes depend on the model and the axes.
for sweep in PLAN.sweeps:
    for job, names in PLAN.sweeps[sweep].figures.items():
        FIGURE_TARGETS += [f"{RESULTS}/{sweep}/figures/{name}" for name in names]

        rule:
            name:
                f"draw_maps+{sweep}+{job}"
            input:
                RUN.inputs_of("draw_maps", sweep, job),
            output:
                [map_file(sweep, job, name) for name in names],
            log:
                f"{RESULTS}/logs/draw_maps/{sweep}/{job}.log",
            benchmark:
                f"{RESULTS}/benchmarks/draw_maps/{sweep}/{job}.tsv"
            resources:
                mem_mb=lambda wildcards, attempt: attempt * START_UP_MB,
                runtime=PLAN.sweeps[sweep].minutes_to_draw,
            params:
                sweep=sweep,
                job=job,
            shell:
                "{JOB} draw_maps {params.sweep} {params.job} 2>&1 | tee -- {log:q}"
