# The maps of each cube. Their files depend on the model and the axes, so each job has a rule, named
# for its curve. Where cores are few, curves that were never drawn share one, as in
# draw_maps+atlas+C+to+E.

MAPS = []

for sweep, figures in PLAN.sweeps.items():
    for curves in PLAN.drawings[sweep]:
        DRAWING = STUDY.jobs("draw_maps", sweep, *curves)
        files = {name: curve for curve in curves for name in figures[curve]}
        MAPS += [f"{RESULTS}/{sweep}/figures/{name}" for name in files]

        rule:
            name:
                f"draw_maps+{sweep}+" + "+to+".join(dict.fromkeys([curves[0], curves[-1]]))
            input:
                cube=DRAWING.reads(rules.publish_cube.output.config),
                stamp=DRAWING.stamp,
            output:
                [map_file(sweep, curve, name) for name, curve in files.items()],
            log:
                f"{RESULTS}/logs/draw_maps/{sweep}/{curves[0]}.log",
            benchmark:
                f"{RESULTS}/benchmarks/draw_maps/{sweep}/{curves[0]}.tsv"
            threads: DRAWING.threads
            resources:
                mem_mb=DRAWING.mem_mb,
                runtime=DRAWING.minutes,
            params:
                figures=DRAWING.setting("figures"),
                code=DRAWING.code,
                run=DRAWING.command("draw_maps", sweep, *curves),
            shell:
                "{params.run} 2>&1 | tee -- {log:q}"
