"""The files that a sweep's figures will be, known before the cube exists and with no matplotlib."""

from parasweep.config.figures import FigureSettings
from parasweep.cubes.spec import Spec
from parasweep.figures.maps.view import View, choose_view

WHOLE_SWEEP = "all"
NOTE = "note"
# Each kind of figure, with the variable that a model must have for it.
KINDS = {"zones": "nib_top", "nib": "nib_prob", "lyapunov": "lyapunov", "entrainment": "regime"}


def plan_figures(spec: Spec, settings: FigureSettings) -> dict[str, list[str]]:
    """The file names that each job writes. A job is a curve, or "all" with no axis of curves."""
    kinds = kinds_of(spec, choose_view(spec, settings))
    return {
        job: [
            f"{stem_of(spec, kind, job)}.{suffix}"
            for kind in kinds
            for suffix in (("txt",) if kind == NOTE else ("png", "pdf"))
        ]
        for job in jobs_of(spec)
    }


def jobs_of(spec: Spec) -> list[str]:
    return list(spec.values["prc"]) if "prc" in spec.dims else [WHOLE_SWEEP]


def kinds_of(spec: Spec, view: View) -> list[str]:
    variables = {variable.name for variable in spec.variables}
    kinds = [kind for kind, needed in KINDS.items() if needed in variables]
    return kinds if kinds and view.axes else [NOTE]


def stem_of(spec: Spec, kind: str, job: str) -> str:
    return f"{kind}_{job}" if "prc" in spec.dims else kind
