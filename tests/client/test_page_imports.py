"""Reading files on the web page, in headless Chromium."""

import json
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from support.files import FILES, H4
from support.fixtures import on_sqlite

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [on_sqlite, pytest.mark.skipif(not CHROMIUM, reason="the page's tests need Chromium")]
expect.set_options(timeout=60_000)


def test_files_and_their_options_reach_the_spec(service, token):
    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page()
        page.goto(service.url)
        page.get_by_label("Token").fill(token)
        page.get_by_role("button", name="Sign in").click()
        page.get_by_role("link", name="New job").first.click()
        expect(page.get_by_label("Realizations")).to_be_visible()
        page.get_by_text("Use your own molecule").click()

        def read(file, answer):
            page.get_by_label("File", exact=True).set_input_files(file)
            page.get_by_role("button", name="Read the file").click()
            expect(page.get_by_text(answer)).to_be_visible()

        content = (FILES / "density_ev.dat").read_bytes()
        density = {"name": "<b>j<b>.dat", "mimeType": "text/plain", "buffer": content}
        read(density, "<b>j<b>.dat, line 2: holds 61 rows")
        page.get_by_label("It holds").select_option("a spectral density")
        read(density, "λ = 34.41 cm⁻¹")
        expect(page.get_by_text("<b>j<b>.dat is read in eV")).to_be_visible()

        page.get_by_label("It holds").select_option(index=0)
        page.get_by_label("Site energies from").set_input_files(FILES / "energies_column.txt")
        read(FILES / "couplings_only.dat", "The site energies are 12200 to 12500")
        spec = json.loads(page.get_by_label("Spec as JSON").input_value())
        page.get_by_role("button", name="Clear the options").click()
        read(FILES / "couplings_only.dat", "The site energies are 0 cm⁻¹")
    assert spec["system"]["hamiltonian_cm1"] == H4.tolist()
    assert spec["phonons"]["components"][0]["type"] == "tabulated"
