# Helpers of the rules.


def drawing_rule(sweep, curves):
    span = curves if len(curves) == 1 else [curves[0], "to", curves[-1]]
    return "+".join(["draw_maps", sweep, *span])


def map_file(sweep, curve, name):
    """Name an output of `draw_maps`, and give it a place in the report unless it is a PDF."""
    path = f"{RESULTS}/{sweep}/figures/{name}"
    kind = re.split("[_.]", name)[0]
    if name.endswith(".pdf"):
        return path
    figure = name.removesuffix(".png").removesuffix(f"_{curve}")
    return report(
        path,
        caption=f"../report/map_{kind}.rst",
        category=f"Sweep {sweep}",
        subcategory="Maps",
        labels={"figure": figure if kind in ("variable", "samples") else kind, "curve": curve},
    )


def cohort_file(name):
    """Name a result of the cohort, and give it a place in the report unless it is a PDF."""
    path, (kind, suffix) = f"{RESULTS}/cohort/{name}", name.split(".")
    if suffix == "pdf":
        return path
    caption = "record_two_ratios" if kind == "two_ratios" else f"cohort_{kind}"
    return report(
        path,
        caption=f"../report/{caption}.rst",
        category="Cohort",
        labels={"result": f"included records: {name}"},
    )


def paper_if_reported(wildcards):
    """Add the papers, once made, to a plain `--report`, which shows only the default target."""
    contents = [f"{RESULTS}/paper/{section}/contents.json" for section in PAPER_SECTIONS]
    is_made = all(map(os.path.exists, [rules.tabulate_claims.output.page, *contents]))
    return rules.paper.input if is_made and PARASWEEP.run.is_report else []
