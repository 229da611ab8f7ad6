"""Workbooks, MATLAB files and .npz archives."""

import gzip
import itertools
import pickle
import zipfile

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse

from nanoring import SpecError
from nanoring_engine.readers import MAX_FILE_BYTES, libraries
from support.files import DIPOLES, FILES, H3, H4, matrix, read, saved, warned


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    def write(stream):
        with zipfile.ZipFile(stream, "w", method) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def open_document(rows):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, r))}</table:table-row>" for r in rows
    )
    sheet = f'<x><table:table table:name="H">{body}</table:table></x>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<x/>", "content.xml": sheet})


def test_a_workbook_with_titles_labels_and_two_sheets():
    rows = [[None, name, *row] for name, row in zip(["a; 1", "<b>", "c"], H3.tolist(), strict=True)]
    rows[0][3] = "−90"
    content = workbook(notes=[["Fitted in 2019"]], H=[["FMO, in cm-1"], [], *rows])
    found = read(content)
    assert (matrix(found) == H3).all()
    assert found.value["labels"] == ["a, 1", "<b>", "c"]
    assert "read from H, and not from notes" in warned(found)


def test_a_spoilt_cell_of_a_workbook_is_named():
    with pytest.raises(SpecError, match=r"\[H\], line 3 = '#DIV/0!'"):
        read(workbook(H=[[], [1, 2], [2, "#DIV/0!"]]))
    with pytest.raises(SpecError, match="row 2 of the sheet H has a formula without its value"):
        read(workbook(H=[[1], ["=A1", "=A1"]]))


def test_other_formats():
    assert (matrix(read(open_document(H3.tolist()))) == H3).all()
    assert (matrix(read(FILES / "h.mat")) == H4).all()
    assert (matrix(read(gzip.compress((FILES / "h.npz").read_bytes()))) == H4).all()


def test_a_matlab_workspace():
    variables = {"model": {"H": scipy.sparse.csc_array(H4 * 1.0)}, "N": 4, "about": "text"}
    found = read(saved(scipy.io.savemat, variables, do_compression=True))
    assert (matrix(found) == H4).all()
    assert "read from model.H, and not from N, about" in warned(found)


def test_matlab_7_3_is_transposed_and_opens_no_other_file(tmp_path):
    (H4 * 2.0).tofile(tmp_path / "other")
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["mu"] = np.transpose(DIPOLES[1:])
        file.create_dataset("outside", (4, 4), "f8", external=str(tmp_path / "other"))
    content = b"MATLAB 7.3".ljust(124) + b"\0\2IM" + (tmp_path / "a.mat").read_bytes()[128:]
    assert read("1\n2 3\n4 5 6", dipoles=content).value["dipoles"] == DIPOLES[1:]
    with pytest.raises(SpecError, match="not a table"):
        read(content, table="outside")


def test_arrays_are_chosen_by_shape_name_or_option():
    content = saved(np.savez, H=H3, mu=np.eye(3), pos=9 * np.eye(3), other=np.ones((2, 5)))
    found = read(content, dipoles=content, positions=content)
    assert (matrix(found) == H3).all()
    assert (found.value["dipoles"][0], found.value["positions_angstrom"][0]) == (
        [1, 0, 0],
        [9, 0, 0],
    )
    found = read(content, dipoles=content, table="H,dipoles=pos")
    assert (found.value["dipoles"][0], found.warnings) == ([9, 0, 0], [])
    two = saved(np.savez_compressed, old=H3, new=H4)
    assert (matrix(read(two, table="new")) == H4).all()
    for options, message in [({}, "old, new.*--table"), ({"table": "nwe"}, "Did you mean new")]:
        with pytest.raises(SpecError, match=message):
            read(two, **options)


def test_two_vectors_are_a_bath():
    found = read(saved(np.savez, S=[0.1, 0.2], omega=[100, 200]), modes=True)
    assert found.value["modes"][1] == {"frequency_cm1": 200, "huang_rhys": 0.2}


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_loaded(tmp_path):
    trap = Trap(tmp_path / "sprung")
    for content in (pickle.dumps(trap), saved(np.savez, h=np.array([trap]))):
        with pytest.raises(SpecError):
            read(content)
    assert not trap.path.exists()


def vast_matlab():
    return saved(scipy.io.savemat, {"H": np.zeros(MAX_FILE_BYTES // 8)}, do_compression=True)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: zipped({"xl/workbook.xml": bytes(MAX_FILE_BYTES + 1)}), "33,554,432 bytes"),
        (lambda: zipped({f"{n}.npy": b"" for n in range(1001)}), "1000 members"),
        (lambda: saved(np.savez, *[H3] * 101), "over 100 sheets or arrays"),
        (lambda: saved(np.savez, *np.ones((3, 10**6), "i1")), "over 2,000,000 numbers"),
        (lambda: zipped({"h.npy": saved(np.save, H3)}, zipfile.ZIP_BZIP2), "not a sound zip"),
        (lambda: zipped({"h.txt": "1"}), "Unpack it first"),
        (lambda: (FILES / "h.npz").read_bytes().replace(b"\xc8@", b"\xc9@"), "not a sound zip"),
        (lambda: (FILES / "h.mat").read_bytes()[:200], "cannot be read"),
        (vast_matlab, "over 33,554,432 bytes when unpacked"),
        (
            lambda: saved(scipy.io.savemat, {"H": scipy.sparse.csc_array((9999, 9999))}),
            "over 2,000,000 cells",
        ),
    ],
    ids=itertools.count(),
)
def test_limits_and_damage(make, message):
    with pytest.raises(SpecError, match=message):
        read(make())


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_SECONDS", 0.001, "takes over"),
        ("MAX_MEMORY_BYTES", 1, "bytes of memory"),
        ("MAX_CELLS", 8, "over 8 cells"),
    ],
)
def test_a_library_is_held_to_its_limits(monkeypatch, limit, value, message):
    monkeypatch.setattr(libraries, limit, value)
    with pytest.raises(SpecError, match=message):
        read(open_document(H3.tolist()))
