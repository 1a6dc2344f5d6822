# The maps of each cube. Their files depend on the model and the axes, so each job has a rule, named
# for its curve. Where cores are few, curves that were never drawn share one, as in
# draw_maps+atlas+C+to+E.

FIGURE_TARGETS = []
OUTLINE_JOB = PARASWEEP.jobs("trace_outlines", "{sweep}", "{curve}")


rule trace_outlines:
    """Solve for the borders of one curve's zones. It needs no cube, so it runs beside the sweep."""
    input:
        stamp=OUTLINE_JOB.stamp,
    output:
        table=report(
            f"{RESULTS}/{{sweep}}/outlines/{{curve}}.csv",
            caption="../report/outlines.rst",
            category="Sweep {sweep}",
            subcategory="Outlines",
            labels={"curve": "{curve}"},
        ),
    log:
        f"{RESULTS}/logs/trace_outlines/{{sweep}}/{{curve}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/trace_outlines/{{sweep}}/{{curve}}.tsv"
    wildcard_constraints:
        sweep="[^/]+",
        curve="[^/]+",
    threads: OUTLINE_JOB.threads
    resources:
        mem_mb=OUTLINE_JOB.mem_mb,
        runtime=OUTLINE_JOB.minutes,
    params:
        max_period=OUTLINE_JOB.setting("max_period"),
        code=OUTLINE_JOB.code,
        run=OUTLINE_JOB.command("trace_outlines"),
    shell:
        "{params.run} {wildcards.sweep} {wildcards.curve} 2>&1 | tee -- {log:q}"


for sweep, figures in PLAN.sweeps.items():
    for curves in PLAN.drawings[sweep]:
        MAP_JOB = PARASWEEP.jobs("draw_maps", sweep, *curves)
        files = {name: curve for curve in curves for name in figures[curve]}
        FIGURE_TARGETS += [f"{RESULTS}/{sweep}/figures/{name}" for name in files]

        rule:
            name:
                drawing_rule(sweep, curves)
            input:
                cube=MAP_JOB.reads(rules.publish_cube.output.config),
                outlines=MAP_JOB.sources,
                stamp=MAP_JOB.stamp,
            output:
                [map_file(sweep, curve, name) for name, curve in files.items()],
            log:
                f"{RESULTS}/logs/draw_maps/{sweep}/{curves[0]}.log",
            benchmark:
                f"{RESULTS}/benchmarks/draw_maps/{sweep}/{curves[0]}.tsv"
            threads: MAP_JOB.threads
            resources:
                mem_mb=MAP_JOB.mem_mb,
                runtime=MAP_JOB.minutes,
            params:
                figures=MAP_JOB.setting("figures"),
                code=MAP_JOB.code,
                run=MAP_JOB.command("draw_maps", sweep, *curves),
            shell:
                "{params.run} 2>&1 | tee -- {log:q}"
