"""Reading files on the web page, in headless Chromium."""

import json

from playwright.sync_api import expect

from support.browser import in_chromium
from support.files import FILES, H4

pytestmark = in_chromium


def test_files_and_their_options_reach_the_spec_and_the_result(page):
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

    page.get_by_label("Realizations").fill("1")
    page.get_by_label("Last time").fill("5")
    page.get_by_role("button", name="Submit").click()
    page.get_by_text("How it was made").click()
    files = page.get_by_role("cell", name="file ")
    expect(files).to_have_text(["file <b>j<b>.dat", "file couplings_only.dat"])
