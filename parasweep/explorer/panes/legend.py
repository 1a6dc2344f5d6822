"""The map's legend is HTML, which can wrap and be read aloud."""

from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.patches import Patch

from parasweep.explorer.answers import Answers
from parasweep.explorer.panes.widgets import escaped
from parasweep.explorer.picture import Picture
from parasweep.explorer.state import State
from parasweep.plotting import frame

MARK_COLOUR, PATH_COLOUR = "#7B1FA2", "#0B3C8C"
DASHES = {"border_collision": [], "fold": [8, 4], "period_doubling": [2, 3]}
"""The kinds of border differ as in the figures. The end of a parameter's range is not drawn."""
_BAR_WIDTH, _BAR_SHADES, _LONGEST_NAME = 340, 64, 40


def of_colours(picture: Picture) -> str:
    colouring = picture.colouring
    entries = [_bar(colouring.bar)] if colouring.bar else []
    entries += map(_swatch, colouring.swatches)
    if picture.view.colour == "zones":
        entries.append('<span class="quiet">pale: the NIB values written on the zone</span>')
    return _flowing(entries)


def of_marks(state: State, answers: Answers) -> str:
    """Explain what is drawn over the cells, and name the record that it belongs to."""
    entries = []
    if state.record:
        name, picture = _shortened(state.record.name), answers.picture
        if not state.counts.histogram:
            entries.append(f"{name} has no NIB to match")
        elif picture.value and picture.value.marks["x"] and not picture.error:
            entries.append(f'<b style="color:{MARK_COLOUR}">★ ••</b> like {name}')
        else:
            entries.append(f"matching {name}…" if picture.is_waiting else f"no mark for {name}")
    if state.fit and state.shows_path:
        whose = "its path" if state.fit.is_of_focus else "its path if it were parasystole"
        entries.append(f"{_line(PATH_COLOUR, [], 4)} {whose}")
    if (outline := answers.outline.value) and outline.borders is not None:
        kinds = (kind for kind in DASHES if kind in set(outline.borders["kind"]))
        entries += (f"{_line('black', DASHES[kind], 2)} {kind.replace('_', ' ')}" for kind in kinds)
    return _flowing([f"<span>{each}</span>" for each in entries])


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return escaped(name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}")


def _line(colour: str, dashes: list[int], width: int) -> str:
    look = (
        f'stroke="{colour}" stroke-width="{width}" stroke-dasharray="{" ".join(map(str, dashes))}"'
    )
    return f'<svg aria-hidden="true" width="22" height="8"><path d="M0 4h22" {look}/></svg>'


def _flowing(entries: list[str]) -> str:
    flow = "display:flex; flex-wrap:wrap; gap:0 12px; font-size:12px; padding-left:12px"
    return f'<div style="{flow}">{"".join(entries)}</div>'


def _swatch(patch: Patch) -> str:
    colour, label = to_hex(patch.get_facecolor()), str(patch.get_label()).replace(r"\$", "$")
    if label == "more NIBs":  # The figures hatch these, and the page shades them.
        colour, label = "linear-gradient(90deg, #F6EBB4 50%, #C5BC90 50%)", "darker: more NIBs"
    box = "display:inline-block; width:12px; height:10px; border:1px solid #444"
    return f'<span><i style="{box}; background:{colour}"></i> {escaped(label)}</span>'


def _bar(bar: frame.ColourBar) -> str:
    norm: Any = bar.scale.norm
    shades, values = bar.scale.get_cmap()(np.linspace(0, 1, _BAR_SHADES)), list(bar.ticks)
    if not values and norm.scaled():
        values = np.unique(np.linspace(norm.vmin, norm.vmax, 5)).tolist()
    texts = next(
        t for n in range(3, 18) if len(t := {f"{v:.{n}g}": v for v in values}) == len(values)
    )
    ticks = [(text, float(norm(value))) for text, value in texts.items()]
    labels = "".join(
        f'<span style="position:absolute; top:11px; left:{share:.1%}; transform:translateX(-50%); '
        f'white-space:nowrap; font-size:11px">{text.replace("-", "−")}</span>'
        for text, share in ticks
    )
    gradient = f"linear-gradient(90deg, {', '.join(map(to_hex, shades))})"
    box = f"position:relative; width:{_BAR_WIDTH}px; height:11px; margin:3px 0 16px"
    name = escaped(bar.label.replace(r"\$", "$"))
    return f'<div style="{box}; background:{gradient}">{labels}</div><span>{name}</span>'
