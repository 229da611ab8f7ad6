"""The web page, in headless Chromium."""

import os
import subprocess
import sys
import zipfile

import pytest
import xarray as xr
from playwright.sync_api import expect

from support.browser import NAME, in_chromium, sees_a_plot
from support.jobs import SMALL, endless
from support.spectra import MEASURED, TWO_DIMENSIONAL
from support.structures import two_rings

pytestmark = in_chromium


def test_submit_see_the_plot_and_download(page, client, token, tmp_path):
    page.get_by_role("link", name="New job").click()
    width = page.get_by_label("Site disorder σ (cm⁻¹)")
    width.fill("-5")
    expect(width).to_have_accessible_description(
        "should be greater than or equal to 0. Give 0 or more."
    )
    expect(page.get_by_role("button", name="Submit")).to_be_disabled()
    page.get_by_label("Name").fill(NAME)
    page.get_by_label("Realizations").fill("6")
    page.get_by_label("Seed").fill(str(2**62 + 1))
    width.fill("150")
    expect(page.get_by_role("status")).to_contain_text("on one core")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator(".state")).to_have_text("succeeded")
    sees_a_plot(page)
    expect(page.get_by_role("heading", level=1)).to_have_text(NAME)
    (job,) = client.jobs()
    assert (job.spec["disorder"]["site_sigma_cm1"], job.spec["ensemble"]["seed"]) == (
        150,
        2**62 + 1,
    )

    with page.expect_download() as download:
        page.get_by_role("button", name="Download Zarr").click()
    zipfile.ZipFile(download.value.path()).extractall(tmp_path)
    xr.testing.assert_identical(xr.open_zarr(tmp_path / f"{job.id}.zarr"), job.dataset())
    page.get_by_label("Show").select_option("coherence_size")
    with page.expect_download() as download:
        page.get_by_role("button", name="CSV").click()
    assert download.value.path().read_text().startswith("time,coherence_size\n0.0,0.0625")

    for language, interpreter in (("Python", [sys.executable]), ("curl", ["sh"])):
        page.get_by_text(f"The same in {language}").click()
        page.get_by_role("button", name=f"Copy {language}").click()
        code = page.evaluate("navigator.clipboard.readText()")
        job.delete()
        env = os.environ | {"NANORING_TOKEN": token, "no_proxy": "*"}
        subprocess.run(interpreter, input=code, text=True, env=env, check=True, capture_output=True)
        (job,) = client.jobs()
        assert (job.status["name"], job.spec["ensemble"]["seed"]) == (NAME, 2**62 + 1)

    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_role("link", name=NAME)).to_be_visible()
    assert page.locator("main img").count() == 0
    assert page.title() == "nanoring"


def test_a_check_shows_its_three_errors(page, client):
    job = client.check(SMALL | {"output": {}}, max_phonons=2, name="checked").wait()
    page.get_by_role("link", name="checked").click()
    cells = page.get_by_role("row").filter(has=page.get_by_text("population", exact=True))
    expect(cells).to_contain_text("converged")
    names = ("statistical_error", "integration_error", "ansatz_error")
    expected = [float(job.read(name, quantity="population")) for name in names]
    found = cells.get_by_role("cell").all_inner_texts()[3:6]
    assert list(map(float, found)) == pytest.approx(expected, rel=0.05)


def test_watch_and_cancel_a_running_job_and_bring_a_molecule(page, client):
    client.submit(SMALL).wait()
    job = client.submit(endless(), name="long")
    page.get_by_role("link", name="Workers").click()
    page.get_by_role("link", name=job.id).first.click()
    sees_a_plot(page)
    expect(page.get_by_role("button", name="Download Zarr")).to_be_hidden()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".state")).to_have_text("cancelled")

    page.get_by_role("link", name="New job").click()
    expect(page.get_by_label("Realizations")).to_have_value("1000")
    page.get_by_label("Preset").select_option("absorption")
    expect(page.get_by_label("Solvent rate (cm⁻¹)")).to_have_value("35")
    page.get_by_text("Use your own molecule").click()
    upload = {"name": "rings.pdb", "mimeType": "text/plain", "buffer": two_rings().encode()}
    page.get_by_label("File", exact=True).set_input_files(upload)
    page.get_by_label("Pigments of a structure").fill("B850")
    page.get_by_role("button", name="Read the file").click()
    expect(page.get_by_text("Read 18 sites.")).to_be_visible()
    page.get_by_role("button", name="Sign out").click()
    page.get_by_label("Token").fill("wrong")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_text("unknown or revoked")).to_be_visible()


def test_an_automatic_window_stays_automatic_when_a_job_is_edited(page, client):
    spec = {"kind": "absorption", "disorder": {"site_sigma_cm1": 10}}
    job = client.submit(spec, name="narrow", device="cuda")
    page.get_by_role("link", name="narrow").click()
    expect(page.locator("pre").first).to_contain_text("site_sigma_cm1")
    expect(page.locator("pre").first).not_to_contain_text("spectrum")
    page.get_by_role("button", name="Edit as new").click()
    page.get_by_label("Site disorder σ (cm⁻¹)").fill("600")
    page.get_by_label("Device").select_option("cuda")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator(".state")).to_have_text("queued")
    edited = next(client.jobs())
    assert edited.submitted_spec == spec | {"disorder": {"site_sigma_cm1": 600}}
    assert edited.spec["spectrum"] != job.spec["spectrum"]


def test_a_method_is_chosen_and_its_errors_and_warnings_are_shown(page):
    def submit():
        page.get_by_role("button", name="Submit").click()
        expect(page.locator(".state")).to_have_text("succeeded")

    page.get_by_role("link", name="New job").click()
    page.get_by_label("Preset").select_option("warm_dimer")
    expect(page.get_by_label("Modes for each site")).to_have_value("50")
    submit()
    expect(page.locator(".warning")).to_contain_text("D1 does not relax")
    page.get_by_role("button", name="Edit as new").click()
    page.get_by_label("Method").select_option("converged")
    page.get_by_label("Target error").fill("0.02")
    expect(page.get_by_role("status")).to_contain_text("From ")
    submit()
    expect(page.get_by_role("row", name="steady_coherence_size")).to_contain_text(
        "truncation error"
    )
    sees_a_plot(page)
    page.get_by_role("link", name="Jobs").click()
    expect(page.get_by_text("1 warning")).to_have_count(1)


def test_a_spectrum_in_nanometres_with_a_measured_one(page, client, tmp_path):
    job = client.submit(TWO_DIMENSIONAL).wait()
    (file := tmp_path / "mine.csv").write_text(MEASURED)
    page.goto(f"{client.url}/#/jobs/{job.id}")
    sees_a_plot(page)
    page.get_by_label("Show").select_option("fluorescence")
    page.get_by_label("Axis in").select_option("nm")
    page.get_by_label("Measured spectrum").set_input_files(file)
    with page.expect_download() as saved:
        page.get_by_role("button", name="SVG").click()
    picture = saved.value.path().read_text()
    assert "wavelength (nm)" in picture
    assert "mine.csv, read in nm" in picture
    page.get_by_label("Its units").select_option("eV")
    expect(page.get_by_text("does not overlap")).to_be_visible()
    page.get_by_role("button", name="Edit as new").click()
    page.get_by_label("Polarization").select_option("magic_angle")
    page.get_by_label("Variables to store").fill("pump_probe, linear_dichroism")
    page.get_by_role("button", name="Submit").click()
    expect(page.locator(".state")).to_have_text("succeeded")
    spec = next(client.jobs()).spec
    assert spec["spectrum"]["polarization"] == "magic_angle"
    assert spec["output"]["variables"] == ["pump_probe", "linear_dichroism"]


def test_the_admin_s_page(page, service, client):
    job, name = client.submit(SMALL, name=NAME, device="cuda"), client.users()[0]["name"]
    expect(page.get_by_text("You store")).to_be_visible()
    expect(page.get_by_role("link", name="Administration")).to_be_hidden()
    page.get_by_role("button", name="Sign out").click()
    page.get_by_label("Token").fill(service.token)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("link", name="Administration").click()
    page.on("dialog", lambda dialog: dialog.accept("10GB"))
    page.get_by_label("Owner").fill(name)
    page.get_by_role("row", name=job.id).get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("row", name=job.id)).to_contain_text("cancelled by admin")
    page.get_by_role("row", name=name).get_by_role("button", name="Quota").click()
    expect(page.get_by_role("row", name=name).first).to_contain_text("of 10 GB")
    page.get_by_label("Of the user").fill(name)
    page.get_by_role("button", name="Dry run").click()
    expect(page.get_by_role("status")).to_contain_text("would delete 1 job")
    page.get_by_role("button", name="Delete them").click()
    expect(page.get_by_text("No jobs here")).to_be_visible()


def test_tabs_sign_in_and_out_together(page, service, client):
    job, tab = client.submit(SMALL, name="linked", device="cuda"), page.context.new_page()
    tab.goto(f"{service.url}/#/jobs/{job.id}")
    expect(tab.get_by_role("heading", name="linked")).to_be_visible()
    assert tab.evaluate("localStorage.length + document.cookie.length") == 0
    tab.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
