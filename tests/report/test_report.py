import base64
import re
import shutil

import numpy as np
import polars as pl
import pytest
from matplotlib import pyplot

import gpudecon as gd
from tests.support.studies import day

HOSTILE = ["<script>alert(1)</script>", "$x^$"]


@pytest.fixture(scope="module")
def results():
    return gd.analyze(
        pl.concat([day(0, "thin", 20), *(day(index, symbol) for symbol in HOSTILE for index in range(3))])
    )


@pytest.fixture
def ax():
    figure, axes = pyplot.subplots()
    yield axes
    figure.canvas.draw()
    pyplot.close(figure)


@pytest.mark.parametrize("log", [False, True])
def test_density_is_drawn_in_basis_points_beside_a_normal(ax, log):
    assert gd.noise_density(gd.simulate().y).plot(ax, log=log) is ax
    assert ax.get_yscale() == ("log" if log else "linear")
    for line in ax.lines:
        x, height = line.get_data()
        assert [np.trapezoid(x**k * height, x) for k in (0, 2)] == pytest.approx([1, 100], rel=0.05)
    assert len(ax.lines) == 2


def test_cut_off_and_estimate_are_marked(ax):
    y = gd.simulate().y
    density, volatility = gd.noise_density(y), gd.integrated_volatility(y)
    assert density.plot_cf(ax).lines[-1].get_xdata()[0] == density.cutoff / 1e4
    ax.clear()
    assert volatility.plot(ax).lines[-1].get_ydata()[0] == 1e4 * volatility.value
    assert ax.lines[0].get_ydata()[0] == pytest.approx(1e4 * np.sum(np.diff(y) ** 2))


@pytest.mark.parametrize("kind", ["auto", "densities", "heatmap", "volatility", "noise", "symbols"])
def test_many_days(results, ax, kind):
    assert results.plot(ax, kind=kind, symbol="$x^$") is ax
    assert ax.lines or ax.images or ax.collections


def test_nothing_to_plot_says_why(results):
    for call in (
        lambda: results.plot(kind="heatmap"),
        lambda: results.plot(symbol="thin"),
        results.day("thin", "2024-01-01").plot,
    ):
        with pytest.raises(gd.InputError):
            call()


def test_page_in_a_browser(results, tmp_path, need):
    from playwright.sync_api import sync_playwright

    need(shutil.which("chromium"), "install chromium")
    path, events = results.report(tmp_path / "report.html"), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda happening: events.append(happening))
        page.on("request", lambda request: request.url.startswith(("data:", path.as_uri())) or events.append(request))
        page.goto(path.as_uri())
        text, widths = (page.inner_text("body"), page.evaluate("[...document.images].map(image => image.naturalWidth)"))
        assert page.evaluate("document.scripts.length") == 0
    assert events == []
    assert (len(widths), min(widths) > 0) == (17, True)
    assert all(word in text for word in (*HOSTILE, *gd.FLAGS, "too_few_ticks", "sale condition"))
    pictures = b"".join(map(base64.b64decode, re.findall(r'svg\+xml;base64,([^"]+)', path.read_text()))).decode()
    assert ">$x^$</text>" in pictures
    assert ">&lt;script&gt;alert(1)&lt;/script&gt;</text>" in pictures


@pytest.mark.parametrize(("days", "symbols"), [(2520, 1), (1, 500)])
def test_large_studies_stay_small(tmp_path, days, symbols):
    ticks = pl.concat(day(index, f"S{symbol}", 120) for index in range(days) for symbol in range(symbols))
    assert gd.analyze(ticks, workers=1).report(tmp_path / "report.html").stat().st_size < 10_000_000


def test_a_report_with_nothing_estimated(tmp_path):
    assert "too_few_ticks" in gd.analyze(day(0, n=20)).report(tmp_path / "report.html").read_text()
