import sys
import warnings

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

from econ import ECONRegressor, plots
from econ.dictionaries import Linear
from econ.plots import canvas
from econ.reading import describe
from tests.effect_models import hand_made
from tests.lookup_model import SIZES, frames, lookup_model


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("kind", ["four classes", "no terms"])
def test_an_overview_draws_any_names(models, table, kind, tmp_path):
    model, X = models[kind], table[0][:20]
    plots.save_figure(plots.plot_overview(model, X, model.predict(X)), tmp_path / "a.png", dpi=30)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_dollars_stay_text(models, table, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plots.save_figure(plots.plot_effect(models["regressor"], 2), tmp_path / "a.svg")
    picture = (tmp_path / "a.svg").read_text()
    assert r">$\frac$ ??/ é<" in picture
    assert "*/ $x^$<" in picture


@pytest.mark.parametrize("kind", ["regressor", "poisson"])
def test_an_effect_is_the_mean_prediction(models, table, kind):
    model, X = models[kind], table[0][:40]

    def mean(column, value):
        return model.predict(X.assign(**{X.columns[column]: value})).mean()

    def curve(column):
        lines = plots.plot_effect(model, X.columns[column], X).lines
        return next(line for line in lines if line.get_color() != "0.82").get_xydata()

    for size, height in curve(0)[::40]:
        assert height == pytest.approx(mean(0, size))
    cases = [*sorted(table[0].iloc[:, 2].dropna().unique()), None]
    assert curve(2)[:, 1] == pytest.approx([mean(2, case) for case in cases])
    assert curve(5)[:, 1] == pytest.approx([mean(5, False), mean(5, True)])


def test_a_surface_has_its_first_column_across(models, table):
    model, X = models["regressor"], table[0][:5]
    heights = plots.plot_surface(model, "ok", 1, X).collections[0].get_array()
    corner = X.assign(ok=True, **{X.columns[1]: model.profile_.low[2]})
    assert heights[0, 1] == pytest.approx(model.predict(corner).mean())


@pytest.mark.parametrize("kind", ["regressor", "four classes"])
def test_a_surface_fills_its_axes(models, table, kind):
    ax = plots.plot_surface(models[kind], 1, 4, table[0][:5])
    assert ax.get_xlim() == pytest.approx((2000, 2020), abs=1)


def test_the_path_and_the_predictions_show_the_models_numbers(models, table):
    model, (X, y) = models["regressor"], table
    assert np.array_equal(plots.plot_path(model).lines[0].get_ydata(), model.cv_path_["loss"])
    points = np.array(plots.plot_predictions(model, X, y).collections[0].get_offsets())
    assert sorted(map(tuple, points)) == sorted(zip(y, model.predict(X), strict=True))
    shifted = plots.plot_predictions(model, X, y, offset=np.full(len(y), 2.0)).collections[0]
    np.testing.assert_allclose(shifted.get_offsets(), points + np.array([0, 2]))
    said, seen = models["two classes"].predict(X), y > 5
    counts = plots.plot_predictions(models["two classes"], X, seen).images[0].get_array()
    assert counts[1, 0] == (said & ~seen).sum() > counts[0, 1]


def test_mistakes_are_named(models, table, tmp_path, monkeypatch):
    model, (X, y) = models["regressor"], table
    for mistake, message in [
        (lambda: plots.plot_effect(model, "nope"), "no column 'nope'"),
        (lambda: plots.plot_effect(model, "id"), "does not use"),
        (lambda: plots.plot_surface(model, "ok", 5), "two different"),
        (lambda: plots.plot_surface(model, 0, 1, output=1), "output must"),
        (lambda: plots.plot_path(models["no terms"]), "pass cv"),
        (lambda: plots.plot_predictions(model, X, y[1:]), "y has shape"),
        (lambda: plots.save_figure(plt.figure(), tmp_path / "a.txt"), "must end in"),
    ]:
        with pytest.raises(ValueError, match=message):
            mistake()
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install"):
        plots.plot_path(model)


@pytest.fixture
def square_font(tmp_path, monkeypatch):
    """Leave only matplotlib's default font, and return a function that installs one more."""
    default = [font for font in font_manager.fontManager.ttflist if font.name == "DejaVu Sans"]
    monkeypatch.setattr(font_manager.fontManager, "ttflist", default)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: map(str, tmp_path.glob("*.ttf")))

    def forget():
        canvas._fallbacks.cache_clear()
        canvas._add_new_fonts.cache_clear()

    def install(characters):
        pen, builder = TTGlyphPen(None), FontBuilder(1000)
        pen.moveTo((100, 0))
        for corner in [(100, 800), (900, 800), (900, 0)]:
            pen.lineTo(corner)
        pen.closePath()
        builder.setupGlyphOrder(names := [".notdef", "square"])
        builder.setupCharacterMap(dict.fromkeys(map(ord, characters), "square"))
        builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
        builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 100)))
        builder.setupHorizontalHeader(ascent=800, descent=-200)
        builder.setupNameTable({"familyName": "Squares", "styleName": "Regular"})
        builder.setupOS2()
        builder.setupPost()
        builder.save(tmp_path / "squares.ttf")
        forget()

    forget()
    yield install
    forget()


def test_chinese_and_japanese_names_find_a_font_or_a_warning(square_font, tmp_path):
    X = pd.DataFrame({"面積": np.arange(12.0), "えき": np.resize(["東", "西"], 12)})
    y = pd.Series(X["面積"] + 5 * (X["えき"] == "東"), name="価格")
    model = ECONRegressor(Linear(), alpha=0.01).fit(X, y)
    with pytest.warns(UserWarning, match="No installed font has the characters") as caught:
        plots.save_figure(plots.plot_overview(model), tmp_path / "a.png", dpi=20)
    assert len(caught) == 1
    square_font("面積えき東西価格")
    with warnings.catch_warnings():
        warnings.simplefilter("error")  # matplotlib warns of each character that it cannot draw
        plots.plot_overview(model, X, y).savefig(tmp_path / "b.png", dpi=20)


@pytest.mark.filterwarnings("ignore:Unseen categories")
def test_look_up_tables_are_bars():
    model, X = lookup_model(), frames(30)[0][:9]
    ax = plots.plot_effect(model, "size", X)
    assert [label.get_text() for label in ax.get_xticklabels()] == list(SIZES)
    tops = [bar.get_y() + bar.get_height() for bar in ax.patches]
    assert tops == pytest.approx([model.predict(X.assign(size=size)).mean() for size in SIZES])
    doses, heights = plots.plot_effect(model, "dose", X).collections[1].get_offsets().T
    assert 41.76 in doses
    assert list(heights) == pytest.approx([model.predict(X.assign(dose=d)).mean() for d in doses])
    ax, table = plots.plot_table(model, 3), describe(model)["terms"][7]["table"]
    bars = zip(ax.get_xticklabels(), ax.patches, strict=True)
    assert [[label.get_text(), bar.get_height()] for label, bar in bars] == table
    assert len(plots.plot_effect(model, "weekday(day)").patches) == 7
    assert plots.plot_effect(model, "time_of_day(day)").get_xticklabels()[1].get_text() == "06:00"
    with pytest.raises(ValueError, match="no table 9"):
        plots.plot_table(model, 9)


def test_thousands_of_levels_are_cut_to_the_largest():
    model = lookup_model(n_shops=3000)
    assert plots.plot_effect(model, "shop").get_xlabel() == "shop (32 of 3,001)"
    assert len(plots.plot_table(model).patches) == 32
    assert "effect\n(32 of 3,001 levels)" in [
        a.get_xlabel() for a in plots.plot_overview(model).axes
    ]


def test_effects_and_reasons_show_the_models_numbers():
    model, X = hand_made("products"), frames(30)[0]
    area, zone = plots.plot_effects(model, ["area", ("zone",)]).axes
    table = model.effects()["area",].table.set_index("area")["effect"]
    sizes, heights = area.lines[0].get_xydata().T
    np.testing.assert_allclose(heights, table[sizes])
    assert sorted(zone.lines[0].get_xdata()) == sorted(model.effects()["zone",].table["effect"])
    bars = plots.plot_reasons(model, X, 5, top=3).patches
    assert len(bars) == 4 and bars[0].get_x() == pytest.approx(model.baseline_)
    assert bars[-1].get_x() + bars[-1].get_width() == pytest.approx(model.predict(X)[5])


def test_rates_are_not_drawn_against_counts_without_a_word():
    X, exposure = np.arange(20.0)[:, None], np.linspace(1, 5, 20)
    y = np.round(exposure * np.exp(X[:, 0] / 10))
    model = ECONRegressor(Linear(), loss="poisson", alpha=1e-3).fit(X, y, exposure=exposure)
    points = plots.plot_predictions(model, X, y, exposure=exposure).collections[0].get_offsets()
    np.testing.assert_allclose(np.sort(points[:, 1].data), model.predict(X) * exposure)
    with pytest.warns(UserWarning, match="it predicts rates"):
        assert plots.plot_predictions(model, X, y).get_ylabel() == "predicted rate"
