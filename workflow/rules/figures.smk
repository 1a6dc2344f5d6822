# The maps of each cube. One job draws several curves on several cores, and so starts only once.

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
for drawing in PLAN.drawings.values():
    files = {
        name: curve
        for curve in drawing.curves
        for name in PLAN.sweeps[drawing.sweep].figures[curve]
    }
    FIGURE_TARGETS += [f"{RESULTS}/{drawing.sweep}/figures/{name}" for name in files]

    rule:
        name:
            drawing.rule
        input:
            RUN.inputs_of("draw_maps", drawing.rule),
        output:
            [map_file(drawing.sweep, curve, name) for name, curve in files.items()],
        log:
            f"{RESULTS}/logs/draw_maps/{drawing.sweep}/{drawing.name}.log",
        benchmark:
            f"{RESULTS}/benchmarks/draw_maps/{drawing.sweep}/{drawing.name}.tsv"
        threads: PLAN.threads_to_draw(drawing.rule)
        resources:
            mem_mb=PLAN.memory_to_draw(drawing.rule),
            runtime=drawing.minutes,
        shell:
            "{JOB} draw_maps {rule} --threads {threads} 2>&1 | tee -- {log:q}"
