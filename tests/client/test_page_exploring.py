"""Finding, comparing and exploring results on the page, and the API's documentation."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from support.browser import NAME, in_chromium
from support.engine import custom, local
from support.jobs import SMALL, endless, varied
from support.service import until
from support.spectra import TWO_DIMENSIONAL

pytestmark = in_chromium
WIDTH = "disorder.site_sigma_cm1"


def shows(page, expected, chart=0, key="y"):
    """Waits until the chart's curves, or its map, hold these values. Gives all its traces."""

    def drawn():
        traces = page.locator(".chart:visible").nth(chart).evaluate("chart => chart.data ?? []")
        found = [each.get(key) for each in traces if each.get("hoverinfo") != "skip"]
        return found == np.asarray(expected).tolist() and traces

    return until(drawn, 30, 0.1)


def test_filters_columns_and_order_live_in_the_address(page, client):
    for s, sigma in ((0.5, 50), (0.5, 200), (0.1, 300), (0.5, 100)):
        client.submit(varied(s, sigma), name=f"{s} and {sigma}", device="cuda")
    names = page.locator("a.name")
    expect(names).to_have_count(4)
    condition = page.get_by_label("Condition")
    condition.fill("phonons.huang_rys=0.5")
    condition.press("Enter")
    expect(condition).to_have_accessible_description(re.compile("Did you mean phonons.huang_rhys"))
    for text in ("phonons.huang_rhys=0.5", f"{WIDTH}>=100"):
        condition.fill(text)
        condition.press("Enter")
        expect(page.get_by_role("button", name=f"Remove {text}")).to_be_visible()
    expect(names).to_have_text(["0.5 and 100", "0.5 and 200"])
    page.get_by_role("button", name="σ (cm⁻¹)").click()
    page.get_by_role("button", name="σ (cm⁻¹) ↑").click()
    page.get_by_label("Column").fill("ensemble.realizations")
    page.get_by_label("Column").press("Enter")
    expect(page.get_by_role("button", name="ensemble: realizations")).to_be_visible()

    page.reload()
    expect(names).to_have_text(["0.5 and 200", "0.5 and 100"])
    expect(page.locator("tbody tr").first.locator(".number")).to_contain_text(["200", "5"])
    page.get_by_role("link", name="Clear all").click()
    expect(names).to_have_count(4)


def test_jobs_are_compared_with_a_running_one_and_a_hostile_name(page, client):
    first = client.submit(endless(1) | {"ensemble": {"realizations": 9}}, name=NAME).wait()
    client.submit(endless(2), name="running")
    for name in (NAME, "running"):
        page.get_by_label(f"Compare {name}").check()
    page.get_by_role("button", name="Compare", exact=True).click()
    expect(page.get_by_role("row", name="ensemble.seed").get_by_role("cell")).to_have_text(
        ["ensemble.seed", "1", "2"]
    )
    expect(page.get_by_role("row", name="system.sites")).to_have_count(0)
    expect(page.get_by_text(re.compile(r"2: running: \d+ realizations so far"))).to_be_visible()
    low, high, mean, *others = page.locator(".chart").first.evaluate("chart => chart.data")
    result = first.dataset()
    assert mean["y"] == result.inverse_participation_ratio.values.tolist()
    width = np.subtract(high["y"], low["y"])
    assert width == pytest.approx(2 * result.inverse_participation_ratio_sem.values)
    assert len(others) == 3
    expect(page.locator(".legendtext").first).to_have_text(f"1: {NAME[:40]}…")
    assert (page.locator("main img").count(), page.title()) == (0, "nanoring")


def test_a_sweep_has_selectors_and_summaries_against_its_axes(page, client):
    axes = {"phonons.huang_rhys": [0.1, 0.5, 0.3], WIDTH: [50, 200]}
    base = SMALL | {"output": {"steady_from_fs": 10}}
    job = client.submit({"kind": "sweep", "base": base, "axes": axes}).wait()
    result = job.dataset().load()
    page.goto(f"{client.url}/#/jobs/{job.id}")
    page.get_by_label("huang_rhys", exact=True).select_option("0.1")
    page.get_by_label("site_sigma_cm1", exact=True).select_option("50 cm⁻¹")
    point = result.sel(huang_rhys=0.1, site_sigma_cm1=50)
    shows(page, [point.population.T], key="z")
    page.get_by_role("slider").fill("3")
    shows(page, [point.population[3]], chart=1)
    shows(page, result.steady_coherence_size.sortby("huang_rhys").T, chart=2)
    page.get_by_label("Show").select_option("coherence_size")
    shows(page, [point.coherence_size])
    page.get_by_label("For each").first.select_option("huang_rhys")
    shows(page, result.coherence_size.sel(site_sigma_cm1=50))

    area = page.locator(".chart .nsewdrag").first
    area.scroll_into_view_if_needed()
    box = area.bounding_box()
    page.mouse.move(box["x"] + 300, box["y"] + 100, steps=5)
    expect(page.locator(".hovertext").first).to_contain_text("±")
    page.mouse.down()
    page.mouse.move(box["x"] + 600, box["y"] + 200, steps=3)
    page.mouse.up()
    until(lambda: page.locator(".chart").first.evaluate("c => c.layout.xaxis.range[0]") > 2)
    assert (
        page.locator(".modebar-btn[data-title*='hare'], .modebar-btn[data-title*='loud']").count()
        == 0
    )


def test_sliders_for_waiting_time_and_time(page, client):
    spectrum = client.submit(TWO_DIMENSIONAL).wait()
    page.goto(f"{client.url}/#/jobs/{spectrum.id}")
    page.get_by_label("waiting").fill("1")
    shows(page, [spectrum.dataset().spectrum_2d[1].T], key="z")

    labels = ["<a href='/x'>A</a>", "b, $c$ %{y}"]
    parts = {"system": custom([[0, 100], [100, 0]], labels=labels), "phonons": local((200, 0.1))}
    job = client.submit(SMALL | parts | {"output": {"variables": ["density_matrix", "population"]}})
    page.goto(f"{client.url}/#/jobs/{job.wait().id}")
    expect(page.locator(".legendtext")).to_have_text(labels)
    page.get_by_label("Show").select_option("density_matrix")
    page.get_by_label("Part").first.select_option("imaginary")
    page.get_by_label("time", exact=True).fill("4")
    shows(page, [job.dataset().density_matrix[4].imag], key="z")
    assert page.locator(".chart a").count() == 0


def test_the_form_builds_a_bath_and_a_solver(page, client):
    page.get_by_role("link", name="New job").first.click()
    page.get_by_label("Device").select_option("cuda")
    page.get_by_label("Method").select_option("heom")
    expect(page.get_by_text("it needs a continuous bath")).to_be_visible()
    page.get_by_label("Depth").fill("1")
    page.get_by_label("Bath", exact=True).select_option("local")
    page.get_by_label("Temperature (K)").fill("300")
    expect(page.get_by_label("Frequency (cm⁻¹)")).to_have_accessible_description(
        "required. Add it."
    )
    page.get_by_label("Bath", exact=True).select_option("spectral_density")
    for _ in range(2):
        page.get_by_role("button", name="Add a component").click()
    page.get_by_label("Shape").last.select_option("tabulated")
    page.get_by_label("Frequencies ω").fill("50, 100 200")
    page.get_by_label("Densities").fill("10 20 0")
    page.get_by_label("On the sites").last.fill("0-2, 5")
    page.get_by_role("button", name="Remove component 1").click()
    page.get_by_label("Reorganization energy").fill("35")
    page.get_by_label("Rate γ").fill("53")
    page.get_by_label("Realizations").fill("1")
    expect(page.get_by_role("status")).to_contain_text("on one core")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator(".state")).to_have_text("queued")
    spec = next(client.jobs()).submitted_spec
    table = {"frequency_cm1": [50, 100, 200], "density_cm1": [10, 20, 0], "sites": ["0-2", 5]}
    drude = {"type": "drude_lorentz", "reorganization_cm1": 35, "rate_cm1": 53}
    assert spec["phonons"] == {
        "type": "spectral_density",
        "temperature_k": 300,
        "components": [drude, {"type": "tabulated", **table}],
    }
    assert (spec["solver"]["method"], spec["solver"]["depth"]) == ("heom", 1)


BROKEN_WORDS = """() => {
  const texts = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
  const [range, broken] = [new Range(), []];
  while (texts.nextNode()) {
    for (const word of texts.currentNode.data.matchAll(/[a-z]+/gi)) {
      range.setStart(texts.currentNode, word.index);
      range.setEnd(texts.currentNode, word.index + word[0].length);
      if (range.getClientRects().length > 1) broken.push(word[0]);
    }
  }
  return [broken, document.documentElement.scrollWidth <= innerWidth];
}"""


def test_a_narrow_screen_breaks_no_word(page, client):
    bath = {"type": "drude_lorentz", "reorganization_cm1": 35, "rate_cm1": 53}
    spec = SMALL | {"phonons": {"type": "spectral_density", "components": [bath], "mode_count": 2}}
    job = client.submit(spec, name="superradiance of disordered nanorings").wait()
    page.set_viewport_size({"width": 340, "height": 700})
    for path, last in (("", "a.name"), (f"jobs/{job.id}", "td:has-text('certain_until')")):
        page.goto(f"{client.url}/#/{path}")
        expect(page.locator(last)).to_be_visible()
        assert page.evaluate(BROKEN_WORDS) == [[], True]


def test_the_api_s_documentation_calls_the_service(page, client, http):
    job = client.submit(varied(0.25, 50), name=NAME, device="cuda")
    page.get_by_role("link", name="API").click()
    document = http.get("/openapi.json").json()
    count = sum(map(len, document["paths"].values())) + len(document["components"]["schemas"])
    expect(page.locator(".route")).to_have_count(count)
    listing, estimate = page.locator("#list_jobs"), page.locator("#estimate_job")
    listing.locator("summary").click()
    listing.get_by_label("where").fill(f"phonons.huang_rhys=0.25\n{WIDTH}<60")
    listing.get_by_role("button", name="Send").click()
    expect(listing.get_by_role("status")).to_contain_text(job.id)
    estimate.locator("summary").click()
    estimate.get_by_label("Example").select_option("lh2")
    estimate.get_by_role("button", name="Send").click()
    expect(estimate.get_by_role("status")).to_contain_text('"realizations": 1000')
    estimate.get_by_role("link", name="JobRequest").click()
    expect(page.locator("#JobRequest")).to_contain_text("What to compute")
    assert page.locator("main img").count() == 0
