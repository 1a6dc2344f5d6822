"""A view as a config, for a finer run on a cluster."""

import yaml

from parasweep.core.prc import NAMED_CURVES
from parasweep.cubes.spec import resolve_sweep
from parasweep.explorer.study import Study
from parasweep.explorer.view import View
from parasweep.plotting.view import DEFAULT_THETA_TS

CELLS = (1200, 800)
_HEADING = """\
# A view of parasweep's explorer. Raise each `num` for a finer map. In a study's folder:
#   parasweep run --configfile THIS_FILE --profile profiles/slurm
"""


def config_text(view: View, study: Study) -> str:
    keys = view.grid(*CELLS)
    resolve_sweep(keys)  # Better refused here than in the queue.
    defaults = {name: each.default for name, each in view.parameters.items()}
    defaults |= view.model.settings().model_dump(mode="json")
    sweep = {name: value for name, value in keys.items() if value != defaults.get(name)}
    if sweep.get("prc", {}).get("name") in NAMED_CURVES:
        sweep["prc"] = sweep["prc"]["name"]
    # A study's own `at` would be laid under this, and may name an axis that the view lacks.
    sweep["figures"] = {"axes": list(view.axes), "at": {}, "theta_ts": _panel(view)}
    file = study.model_files.get(view.model.name)
    config = ({"models": [file]} if file else {}) | {"sweeps": {"view": sweep}}
    return _HEADING + yaml.safe_dump(config, sort_keys=False, default_flow_style=None, width=100)


def _panel(view: View) -> float:
    """The θ/t_S of the NIB plot, which must lie on the axis."""
    if view.y.name != "theta_ts":
        return DEFAULT_THETA_TS
    return (view.y.low + view.y.high) / 2
