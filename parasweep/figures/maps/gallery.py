"""Draw and save the figures that `plan` promises."""

import json
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from parasweep.config.figures import FigureSettings
from parasweep.cubes.spec import parse_sweep
from parasweep.errors import unknown
from parasweep.figures.maps.plan import KINDS, NOTE, jobs_of, kinds_of, stem_of
from parasweep.figures.maps.plane import plane_of
from parasweep.figures.maps.view import choose_view
from parasweep.figures.style import journal_style, save


@journal_style()
def draw_figures(cube: xr.Dataset, settings: FigureSettings, job: str, folder: Path) -> None:
    """Write the files that `plan_figures` lists for `job`, from a whole cube."""
    spec = parse_sweep(json.loads(cube.attrs["config"]), {})
    if job not in jobs_of(spec):
        raise unknown("curve", job, jobs_of(spec))
    view = choose_view(spec, settings)
    if "prc" in spec.dims:
        cube = cube.sel(prc=job)
    folder.mkdir(parents=True, exist_ok=True)
    for kind in kinds_of(spec, view):
        stem = folder / stem_of(spec, kind, job)
        if kind == NOTE:
            Path(f"{stem}.txt").write_text("The sweep has no axis to draw.\n", encoding="utf-8")
            continue
        image = plane_of(cube.isel(view.held), view.axes).sample(lambda read: read(KINDS[kind]))
        figure = Figure()
        figure.subplots().imshow(image[..., 0] if image.ndim > 2 else image, origin="lower")
        save(figure, stem)
