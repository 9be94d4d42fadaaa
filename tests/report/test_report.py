"""The HTML report, and the measures in it."""

import html
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from econ import ECONClassifier, ECONRegressor, write_report
from econ.dictionaries import Linear
from tests.effect_models import hand_made
from tests.lookup_model import frames

pytestmark = pytest.mark.filterwarnings("ignore:Unseen categories", "ignore:Missing values")
MARKUP = "</text></svg><img src=x><b>{{ 1 }}"
BROWSER = shutil.which(os.environ.get("ECON_BROWSER", "chromium"))


@pytest.fixture(scope="module")
def policies():
    rng, n = np.random.default_rng(0), 3000
    X = pd.DataFrame({"age": rng.uniform(18, 80, n), MARKUP: rng.choice(["a", MARKUP, "c"], n)})
    exposure = rng.uniform(0.1, 2, n)
    return X, rng.poisson(exposure * np.exp(-X["age"] / 50 + (X[MARKUP] == "a"))), exposure


@pytest.fixture(scope="module")
def claims(policies):
    X, y, exposure = (part[:2000] for part in policies)
    model = ECONRegressor(Linear(), loss="poisson", alpha=1e-3, cv=2, monotonic_cst={"age": -1})
    return model.fit(X, y, exposure=exposure)


@pytest.fixture
def page(tmp_path):
    def write(model, *rows, **options):
        write_report(model, tmp_path / "report.html", *rows, **options)
        return (tmp_path / "report.html").read_text(encoding="utf-8")

    return write


def words(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def figure(page, name):
    return float(re.search(rf"{name} ([-\d.]+\d)", words(page))[1])


def test_a_claims_report_has_the_right_figures(page, claims, policies):
    X, y, exposure = (part[2000:] for part in policies)
    text, expected = page(claims, X, y, exposure=exposure), claims.predict(X) * exposure
    assert figure(text, "Mean deviance") == pytest.approx(
        metrics.mean_poisson_deviance(y, expected), 1e-3
    )
    assert figure(text, "Over all rows it is") == pytest.approx(y.sum() / exposure.sum(), 1e-3)
    low, high = claims.predict_interval(X, 0.9)
    covered = np.average((low <= y / exposure) & (y / exposure <= high), weights=exposure)
    assert f"90% {covered:.1%}" in words(text)
    for level in ("a", "c"):
        rows = (X[MARKUP] == level).to_numpy()
        assert f" {y[rows].sum() / expected[rows].sum():.2f} " in words(text).split("by column")[1]
    assert "never rises as age rises" in text and "These rows look held out" in text
    with pytest.raises(ValueError, match="fitted with an exposure"):
        page(claims, X, y)


def test_a_credit_report_has_the_right_figures(page, policies):
    X, y = policies[0], np.where(policies[1] > 0, "bad", "all good")
    model = ECONClassifier(Linear(), alpha=1e-3).fit(X[:2000], y[:2000])
    X, y, chances = X[2000:], y[2000:], model.predict_proba(X[2000:])[:, 1]
    text = page(model, X, y)
    assert figure(text, "AUC") == pytest.approx(metrics.roc_auc_score(y, chances), 1e-3)
    top = (y == "bad")[np.argsort(-chances)[:100]].mean()
    assert re.search(rf" 1 100 \S+ {top:.3g} \S+ {top / (y == 'bad').mean():.2f} ", words(text))
    with pytest.raises(ValueError, match="has the label 'BAD'"):
        page(model, X, np.char.replace(y, "bad", "BAD"))


@pytest.mark.parametrize(
    ("rows", "verdict"),
    [
        (slice(2000), "were not held out"),
        (slice(1500, 2500), "were not held out"),
        (slice(2990, None), "It is not known"),
    ],
)
def test_it_says_whether_rows_were_held_out(page, claims, policies, rows, verdict):
    X, y, exposure = (part[rows] for part in policies)
    assert verdict in page(claims, X, y, exposure=exposure)


@pytest.mark.parametrize(("kind", "n_outputs"), [("products", 1), ("atoms", 2), ("stored", 1)])
def test_every_effect_is_there(page, kind, n_outputs):
    model, X = hand_made(kind, n_outputs).with_effect("zone", None), frames(30)[1]
    text = page(model, X, model.predict(X))
    assert text.count('<figure id="effect-') == len(model.effects())
    assert "zone: dropped" in text and "out of date" in text and "nan" not in words(text).split()
    assert ("keeps no record" in text) == (kind == "stored")
    assert not re.search(r"(src|href)=\"[^#]|url\(|<script|<link", text)


def test_a_model_without_effects_has_a_report(page, policies):
    X, y, _ = policies
    assert "predicts the same for every row" in page(
        ECONRegressor(Linear(), alpha=9).fit(X, y), X, y
    )


@pytest.mark.skipif(BROWSER is None, reason="Chromium is not on PATH, nor named by ECON_BROWSER")
def test_a_browser_shows_names_as_text(page, claims, policies, tmp_path):
    X, y, exposure = policies
    page(claims, X, y, exposure=exposure, title=MARKUP)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += [f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]
    command = [BROWSER, *flags, (tmp_path / "report.html").as_uri()]
    shown = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout.decode()
    assert f"<h1>{html.escape(MARKUP)}</h1>" in shown and "<img" not in re.sub(
        r'"[^"]*"', "", shown
    )
    assert shown.count("<svg") == 2 + 1 + 2  # the effects, the deciles and the columns
