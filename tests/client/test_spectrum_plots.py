"""Pictures of spectra, and measured spectra over them."""

import numpy as np
import pytest
from matplotlib.contour import ContourSet

import nanoring
from nanoring import ServiceError, SpecError
from support.engine import assert_same_bits
from support.fixtures import on_sqlite
from support.jobs import SMALL, undisturbed
from support.service import command
from support.spectra import MEASURED, NM, SIGNAL, TWO_DIMENSIONAL


@pytest.fixture(scope="module")
def result():
    return undisturbed(TWO_DIMENSIONAL)


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "$x^$.csv").write_text(MEASURED)
    return path


def titled(figure):
    return [axes for axes in figure.axes if axes.get_title()]


def test_a_2d_spectrum_has_a_panel_for_each_waiting_time_on_one_diverging_scale(result):
    panels = titled(nanoring.plot(result, "stimulated_emission"))
    assert [axes.get_title().split("\n")[1] for axes in panels] == [
        "waiting = 0 fs",
        "waiting = 100 fs",
    ]
    largest = float(abs(result.stimulated_emission).max())
    for axes, plane in zip(panels, result.stimulated_emission, strict=True):
        mesh, *contours = axes.collections
        np.testing.assert_array_equal(mesh.get_array(), plane.T)
        assert mesh.get_clim() == (-largest, largest)
        assert isinstance(contours[0], ContourSet)
    assert len(titled(nanoring.plot(result))) == 4


def test_many_waiting_times_are_thinned_out_or_become_a_map(result):
    many = result.isel(waiting=[0, 1] * 10).assign_coords(waiting=np.arange(20))
    figure = nanoring.plot(many, "spectrum_2d")
    assert len(titled(figure)) == 12
    assert "12 of 20 waiting times" in figure.get_supxlabel()
    (axes,) = titled(nanoring.plot(many, "pump_probe"))
    np.testing.assert_array_equal(axes.collections[0].get_array(), many.pump_probe)


def test_an_axis_in_nanometres(result):
    (axes,) = nanoring.plot(result, "absorption", units="nm").axes
    x, y = axes.lines[0].get_data()
    np.testing.assert_allclose([x, y], [1e7 / result.frequency[::-1], result.absorption[::-1]])
    assert axes.get_xlabel() == "wavelength (nm)"
    plane = titled(nanoring.plot(result, "spectrum_2d", units="nm"))[0]
    assert plane.get_ylabel() == "detection wavelength (nm)"
    assert 760 < plane.get_xlim()[0] < plane.get_xlim()[1] < 860


def table(header, *columns, separator=" "):
    rows = (separator.join(f"{x:.10g}" for x in row) for row in zip(*columns, strict=True))
    return "\n".join([header, *rows])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (MEASURED, {}),
        (table("", NM, SIGNAL), {}),
        (table("# slit of 2 nm", 1e7 / NM, SIGNAL), {}),
        (table("E;OD (a.u.)", 1239.841984 / NM, SIGNAL, separator=";").replace(".", ","), {}),
        (
            table("n wavelength blank sample", range(len(NM)), NM, 0 * NM, SIGNAL),
            {"measured_columns": "wavelength,4"},
        ),
        (table("x/cm-1 y", NM, SIGNAL), {"measured_units": "nm"}),
    ],
)
def test_a_measured_spectrum_is_laid_over_at_the_same_height(result, file, text, options):
    file.write_text(text)
    figure = nanoring.plot(result, "absorption", units="nm", measured=file, **options)
    x, y = figure.axes[0].lines[-1].get_data()
    np.testing.assert_allclose(x, NM[::-1])
    np.testing.assert_allclose(y, SIGNAL[::-1] * result.absorption.max().item() / 2, rtol=0.005)
    assert figure.axes[0].get_legend().get_texts()[1].get_text().startswith("$x^$.csv, read in")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (table("", NM / 4, SIGNAL), {}, r"does not overlap.*in nm it is 4\d{4}.*--measured-units"),
        (table("", [*NM, *(1e7 / NM)], [*SIGNAL] * 2), {}, "several units.*in cm-1.*in nm"),
        (table("x a b", NM, SIGNAL, SIGNAL), {}, r"2 \(a\), 3 \(b\).*--measured-columns"),
        (MEASURED, {"measured_columns": "c"}, "measured_columns.*no single column"),
        (MEASURED, {"measured_columns": "1"}, "that is the axis"),
        (MEASURED, {"measured_table": "a"}, "measured_table.*holds only one"),
        (MEASURED, {"measured_units": "m"}, "measured_units"),
        (MEASURED, {"variable": "spectrum_2d"}, "no curve to lay it over"),
        (MEASURED, {"units": "eV"}, "Choose from: cm-1, nm"),
        (table("", NM, 0 * NM), {}, "is 0 all over"),
        ("no numbers", {}, "number"),
    ],
)
def test_what_cannot_be_drawn_is_refused(result, file, text, options, message):
    file.write_text(text)
    with pytest.raises(SpecError, match=message):
        nanoring.plot(result, measured=file, **options)


def test_options_that_do_not_apply_are_refused(result, file):
    with pytest.raises(SpecError, match="no spectrum"):
        nanoring.plot(undisturbed(SMALL), measured=file)
    with pytest.raises(SpecError, match="no measured spectrum"):
        nanoring.plot(result, measured_units="nm")
    with pytest.raises(SpecError, match=r"no wavelength.*true site energies"):
        nanoring.plot(result.assign_coords(frequency=result.frequency - 12_000), units="nm")


@on_sqlite
def test_the_service_and_the_shell_draw_the_same(service, token, client, http, result, file):
    job = client.submit(TWO_DIMENSIONAL).wait()
    assert_same_bits(job.dataset(), result)
    picture = job.plot("fluorescence", units="nm", measured=file, measured_units="nm")
    assert picture != job.plot("fluorescence", units="nm")
    options = ["--units", "nm", "--measured", file, "--out", out := file.with_name("a.png")]
    env = {"NANORING_URL": service.url, "NANORING_TOKEN": token}
    assert command("plot", job.id, "fluorescence", *options, env=env).returncode == 0
    assert out.read_bytes() == picture
    path = f"/v1/jobs/{job.id}/plot?variable=pump_probe&waiting=100&format=svg"
    assert "measured, read in nm" in http.post(path, content=MEASURED).text
    with pytest.raises(ServiceError, match="does not overlap"):
        job.plot(measured=file, measured_units="eV")
