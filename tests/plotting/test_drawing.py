"""What is drawn, read back from the Axes."""

import dask.array
import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import parasweep
from parasweep import InputError
from parasweep.plotting import frame
from parasweep.plotting.plane import MOST_PIXELS, plane_of
from parasweep.plotting.zones import RHYTHM_COLOURS, draw_zones
from tests.queries.cubes import atlas, damaged, noisy


def new_axes():
    figure = Figure((7.2, 4.4), layout="constrained")
    FigureCanvasAgg(figure)
    return figure.subplots()


def colour_at(ax, *points):
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1]
    return [
        to_hex(pixels[y, x] / 255).upper() for x, y in ax.transData.transform(points).astype(int)
    ]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_zone_labels_stand_on_their_cells_and_clear_of_each_other():
    cube = atlas().sel(prc="B")
    ax = cube.parasweep.plot_zones(new_axes())
    ax.figure.canvas.draw()
    assert {"0,1,2", "1,2,4", "2,3,6", "1,4,6", "2,4,7", "silence"} <= {
        t.get_text() for t in ax.texts
    }
    for text in ax.texts:
        cell = cube.sel(te_ts=text.xy[0], theta_ts=text.xy[1], method="nearest")
        if text.get_text()[0].isdigit():
            assert str(cell.nib_top[0].item()) in text.get_text().split(",")
        else:
            assert cell.parasweep.mask(rhythm=text.get_text())
    level = [
        t.get_window_extent() for t in ax.texts if t.get_rotation() % 90 == 0 and not t.arrow_patch
    ]
    assert all(box.count_overlaps(level) == 1 for box in level)
    assert legend_of(ax)[:3] == ["silence", "bigeminy", "concealed bigeminy"]


def test_a_zone_label_makes_way_for_a_mark():
    def label(**marks):
        ax = new_axes()
        draw_zones(ax, plane_of(atlas().sel(prc="B")), **marks)
        ax.figure.canvas.draw()
        return ax, max((t for t in ax.texts if t.get_text() == "1,2,4"), key=lambda t: t.get_size())

    spot = label()[1].xy
    ax, moved = label(marks=[spot])
    assert not moved.get_window_extent().contains(*ax.transData.transform(spot))


def test_tongue_labels_stand_on_their_tongues():
    cube = atlas().sel(prc="B")
    ax = cube.parasweep.plot_entrainment(new_axes())
    assert {"1:1", "2:1", "3:1", "3:2"} <= {text.get_text() for text in ax.texts}
    for text in ax.texts:
        cell = cube.sel(te_ts=text.xy[0], theta_ts=text.xy[1], method="nearest")
        assert cell.parasweep.mask(cycle=text.get_text(), regime="entrained")


def test_pure_parasystole_says_why_its_maps_are_blank():
    pure = atlas().sel(prc="pure").parasweep
    assert pure.plot_entrainment(new_axes()).texts[0].get_text() == "no entrained cell"
    assert pure.plot_lyapunov(new_axes()).texts[0].get_text() == "λ = 0 in every cell"


@pytest.mark.parametrize(
    ("te_ts", "scale", "where"),
    [
        (np.linspace(4, 1, 31).round(2), "linear", 2.2),
        (np.geomspace(1, 30, 90), "log", 2.2),
        ([*np.linspace(2.05, 4, 40), 1, 1.3, 1.5, 1.6, 2], "linear", 2.2),
        ([3.7, 2.2, 1.3, 1.65], "linear", 2.35),  # A short list stands at 0, 1, 2…
    ],
)
def test_any_axis_puts_a_cell_where_it_belongs(te_ts, scale, where):
    cube = parasweep.sweep(prc="B", te_ts=te_ts, theta_ts=[0.3, 0.1, 0.2], iterations=500)
    ax = cube.parasweep.plot_zones(new_axes())
    assert ax.get_xscale() == scale
    assert colour_at(ax, (where, 0.06)) == [RHYTHM_COLOURS[1]]


def test_liapunov_colours_follow_the_sign_and_minus_infinity_is_not_missing():
    values = [[-np.inf, -0.3, 0, 0.05, np.nan]] * 2
    cube = xr.Dataset({"lyapunov": (("b", "a"), values)}, {"a": range(5), "b": [0, 1]})
    ax = cube.parasweep.plot_lyapunov(new_axes())
    red, _, blue, _ = ax.images[0].get_array()[0].astype(int).T
    assert (blue - red)[:2].min() > 50 and abs(blue - red)[2] < 5 and (red - blue)[3] > 50
    assert legend_of(ax) == ["no data"]


def test_nib_rows_show_the_probabilities():
    cube = atlas().sel(prc="B", theta_ts=0.6)
    ax = cube.parasweep.plot_nib(new_axes())
    rows = [patch.get_path() for patch in ax.patches if not patch.get_hatch()]
    assert [label.get_text() for label in ax.get_yticklabels()] == [*map(str, range(13)), ">12"]
    for te_ts in (1.7, 2.1, 2.5, 3.4):
        cell = cube.sel(te_ts=te_ts)
        expected = [*cell.nib_prob[:13].values, float(cell.nib_prob[13:].sum() + cell.nib_overflow)]
        for base, (row, share) in enumerate(zip(rows, expected, strict=True)):
            assert not row.contains_point((te_ts, base + 0.9 * share + 0.01))
            assert share < 0.02 or row.contains_point((te_ts, base + 0.9 * share - 0.01))


def test_a_map_states_what_is_held():
    ax = noisy().parasweep.plot_nib(new_axes(), noise=0)
    assert "parasystole model, curve weak" in ax.get_title("left")
    assert ax.get_title("right").startswith(r"$\sigma$ = 0 s")
    assert "$t_E$ = 1.76 s" in ax.get_title("right") and "seed" not in ax.get_title("right")


def test_missing_cells_look_like_nothing_else(tmp_path):
    cube = damaged(tmp_path).load()
    lost = cube.where(~cube.computed, drop=True)
    te_ts, theta_ts = float(lost.te_ts.median()), float(lost.theta_ts[0])
    plots = cube.parasweep
    for plot in (plots.plot_zones, plots.plot_lyapunov, plots.plot_entrainment, plots.plot_nib):
        is_line = plot == plots.plot_nib
        ax = plot(new_axes(), **({"theta_ts": theta_ts} if is_line else {}))
        points = [(te_ts + 0.004 * i, 5.5 if is_line else theta_ts) for i in range(20)]
        assert "no data" in legend_of(ax)
        assert max(colour_at(ax, *points)) <= frame.MISSING["edgecolor"]


def test_a_plot_says_which_axes_are_too_many():
    with pytest.raises(InputError, match=r"prc \(2\), te_ts \(121\), theta_ts \(9\)"):
        atlas().parasweep.plot_zones(new_axes())
    with pytest.raises(InputError, match="one axis"):
        atlas().parasweep.plot_nib(new_axes(), prc="B")
    with pytest.raises(InputError, match="no variable 'lyapunov'"):
        noisy().parasweep.plot_lyapunov(new_axes())


def test_curves_can_be_an_axis_and_their_names_stay_text():
    cube = atlas().assign_coords(prc=[r"$\bad$", "B"])
    ax = cube.parasweep.plot_zones(new_axes(), x="prc", theta_ts=0.4, legend=False)
    ax.figure.canvas.draw()
    assert ax.get_legend() is None and ax.get_xticklabels()[0].get_text() == r"\$\bad\$"


def test_a_large_plane_is_read_in_small_parts_at_the_figures_resolution():
    shape, parts = (5000, 200), []
    place = dask.array.arange(shape[0], chunks=100)[:, None] * 1000 + dask.array.arange(shape[1])
    cube = xr.Dataset({"place": (("a", "b"), place)}, {"a": range(shape[0]), "b": range(shape[1])})

    def note(read):
        parts.append(read("place"))
        return parts[-1]

    image = plane_of(cube).sample(note)
    assert image.shape == (200, MOST_PIXELS[0]) and max(part.size for part in parts) < 20_000
    assert (image % 1000 == np.arange(200)[:, None]).all()
    centres = (np.arange(MOST_PIXELS[0]) + 0.5) * shape[0] / MOST_PIXELS[0] - 0.5
    assert np.abs(image // 1000 - centres).max() <= 0.5


def test_zones_too_small_to_see_are_grey_and_the_legend_says_so():
    def legend(cells):
        axis = {"start": 1.5, "stop": 1.999, "num": cells}
        cube = parasweep.sweep(prc="pure", te_ts=axis, theta_ts=np.linspace(0.1, 0.95, cells // 4))
        ax = cube.parasweep.plot_zones(Figure().subplots())
        return [text.get_text() for text in ax.get_legend().texts]

    assert "tiny zones" in legend(400) and "tiny zones" not in legend(40)


def test_a_triplet_has_one_colour_for_all_curves():
    def colours(prc, **part):
        ax = atlas().sel(prc=prc, **part).parasweep.plot_zones(new_axes())
        return colour_at(ax, (2.55, 0.12), (3.6, 0.12))

    assert colours("pure") == colours("B") == colours("B", te_ts=slice(2.4, None))
    assert len(set(colours("B"))) == 2


def test_the_border_of_chaos_is_one_line_and_clear_chaos_stays():
    """λ rises through its floor, under noise. One cell far below that is clearly chaotic."""
    random = np.random.default_rng(1)
    exponents = np.linspace(0, 0.002, 200)[:, None] + random.normal(0, 0.0002, (200, 300))
    exponents[20, 100] = 0.1
    like = atlas().isel(prc=0, drop=True)
    none = (("b", "a"), np.zeros(exponents.shape, int))
    cube = xr.Dataset(
        {
            "lyapunov": (("b", "a"), exponents),
            "regime": (("b", "a"), np.where(exponents > 0.001, 3, 2), like.regime.attrs),
            "cycle_sinus": none,
            "cycle_ectopic": none,
        },
        {"a": range(300), "b": range(200)},
    )
    chaotic = cube.parasweep.plot_entrainment(new_axes()).images[0].get_array()[..., 2] < 255
    assert chaotic[20, 100] and chaotic[:90].sum() == 1 and chaotic[110:].all()
    assert np.diff(chaotic, axis=0).sum() < np.diff(exponents > 0.001, axis=0).sum() / 10
