"""Tables as people save them. Each gives the clean file's numbers, or an error with its line."""

import gzip
import io
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import nanoring
from nanoring import FileWarning, SpecError
from nanoring_engine.readers import MAX_FILE_BYTES, ImportOptions, Source, read_part

H = np.array([[12410, -87.7, 5.5], [-87.7, 12530.25, 30.8], [5.5, 30.8, 12210]])
SQUARE = "12410 -87.7 5.5\n-87.7 12530.25 30.8\n5.5 30.8 12210\n"
VECTORS = np.array([[0.5, -1.5, 0], [1, 0.25, 2], [-3, 4, 0.125]])
MODES = [{"frequency_cm1": 46, "huang_rhys": 0.011}, {"frequency_cm1": 1545.5, "huang_rhys": 0.3}]


def read(content, name="h.txt", dipoles=None, **options):
    def source(name, content):
        return Source(name, content.encode() if isinstance(content, str) else content)

    beside = dipoles and source("d.txt", dipoles)
    return read_part(source(name, content), ImportOptions(**options), beside, None)


def npy(array):
    saved = io.BytesIO()
    np.save(saved, array)
    return saved.getvalue()


def each_line(text, change):
    return "".join(change(at, line) + "\n" for at, line in enumerate(text.splitlines()))


RESAVINGS = {
    "as it is": lambda t: t,
    "tabs": lambda t: t.replace(" ", "\t"),
    "aligned": lambda t: "  " + t.replace(" ", " \t  \t").replace("\n", "\n   "),
    "commas": lambda t: t.replace(" ", ","),
    "commas and spaces": lambda t: t.replace(" ", ", "),
    "semicolons": lambda t: t.replace(" ", ";"),
    "trailing separators": lambda t: t.replace(" ", ",").replace("\n", ",,\n,,,\n"),
    "decimal commas": lambda t: t.replace(".", ","),
    "european": lambda t: "sep=;\n" + t.replace(".", ",").replace(" ", ";"),
    "quoted decimal commas": lambda t: each_line(
        t, lambda _, s: ",".join(f'"{c}"' for c in s.replace(".", ",").split())
    ),
    "fortran": lambda t: each_line(
        t, lambda _, s: " ".join(c + "D+00" if "." in c else c for c in s.split())
    ),
    "typographic": lambda t: t.replace("-", "−").replace(" ", "\u00a0"),
    "comments": lambda t: "# 3 sites\n% by hand, 2021\n" + t.replace("\n", "  ! 1 2\n\n"),
    "title": lambda t: (
        "Table 1\nValues for 3 sites, after the fit of 2006\n\n" + t + "\nEnd of 1 table\n"
    ),
    "row labels": lambda t: each_line(t, lambda n, s: f"BChl{n + 1} {s}"),
    "spaced row labels": lambda t: each_line(t, lambda n, s: f"site {n + 1} {s}"),
    "spreadsheet": lambda t: (
        "My data,,\nname,a,b\n" + each_line(t, lambda n, s: f"BChl {n},{s.replace(' ', ',')}")
    ),
    "brackets": lambda t: "[" + each_line(t, lambda _, s: f"[{s.replace(' ', ', ')}],") + "]",
    "markdown": lambda t: (
        "| a | b |\n|---|---|\n" + each_line(t, lambda _, s: f"| {s.replace(' ', ' | ')} |")
    ),
    "no last line end": str.rstrip,
    "old mac": lambda t: t.replace("\n", "\r"),
    "windows": lambda t: t.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda t: t.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": lambda t: t.encode("utf-16-be"),
    "code page": lambda t: ("Énergies\n" + t.replace("-", "–")).encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
}
resaved = pytest.mark.parametrize("resave", RESAVINGS.values(), ids=RESAVINGS)


@resaved
@pytest.mark.parametrize(
    "text",
    [
        SQUARE,
        "12410 -87.7 5.5\n0 12530.25 30.8\n0 0 12210\n",
        "12410 0 0\n-87.7 12530.25 0\n5.5 30.8 12210\n",
        "12410 -87.7 5.5\n12530.25 30.8\n12210\n",
        "12410\n-87.7 12530.25\n5.5 30.8 12210\n",
        "12410 -87.7 5.5 12530.25 30.8 12210\n",
    ],
    ids=["square", "upper", "lower", "ragged upper", "ragged lower", "one line"],
)
def test_a_hamiltonian(text, resave):
    assert read(resave(text)).value["hamiltonian_cm1"] == H.tolist()


@resaved
@pytest.mark.parametrize(
    "text", ["0.5 -1.5 0\n1 0.25 2\n-3 4 0.125\n", "0.5 1 -3 -1.5 0.25 4 0 2 0.125\n"]
)
def test_vectors(text, resave):
    assert read(SQUARE, dipoles=resave(text)).value["dipoles"] == VECTORS.tolist()


@resaved
def test_modes(resave):
    found = read(resave("46 0.011\n1545.5 0.3\n"), "bath.vib")
    assert (found.field, found.value["modes"]) == ("phonons", MODES)


@pytest.mark.parametrize(
    "content",
    [
        "0 12410 -87.7 5.5 12530.25 30.8 12210",
        "3\n" + SQUARE,
        "N = 3\n" + SQUARE,
        ",0,1,2\n" + each_line(SQUARE, lambda n, s: f"{n},{s.replace(' ', ',')}"),
        "site 1 2 3\n" + each_line(SQUARE, lambda n, s: f"{n + 1} {s}"),
        "12410,-87.7,5.5\n,12530.25,30.8\n,,12210\n",
        ";1;2;3\n1;12410;-87,7;5,5\n2;;12530,25;30,8\n3;;;12210\n",
        SQUARE.replace("12410", "12,410").replace("12530", "12,530"),
        "12.410;-87,7;5,5\n-87,7;12 530,25;30,8\n5,5;30,8;12\u202f210\n",
        npy(H),
        npy(np.asfortranarray(np.triu(H)).astype(">c16")),
        npy(H[np.triu_indices(3)]),
    ],
    ids=range(12),
)
def test_other_forms(content):
    assert read(content).value["hamiltonian_cm1"] == H.tolist()


def test_labels_and_headers_are_heeded():
    assert read("A B C\n" + SQUARE).value["labels"] == list("ABC")
    assert read("S,omega\n0.011,46\n0.3,1545.5", modes=True).value["modes"] == MODES
    for dipoles in ("z y x\n0 -1.5 0.5\n2 0.25 1\n0.125 4 -3", "7 0.5 1 -3 -1.5 0.25 4 0 2 0.125"):
        assert read(SQUARE, dipoles=dipoles).value["dipoles"] == VECTORS.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SQUARE.replace("12530.25", "1253O.25"), "line 2 = '1253O.25': not a number"),
        (SQUARE.replace("12410", "l2410"), "line 1 = 'l2410': not a number"),
        (SQUARE.replace("12410", "nan"), "line 1 = 'nan': not a number"),
        (SQUARE.replace("12210", "1e999"), "line 3 = '1e999': far too large"),
        (
            SQUARE.replace(" 30.8\n", "\n"),
            "line 2 .* has 2 numbers, where the other rows suggest 3",
        ),
        (SQUARE.replace("\n-87.7", "\n- 87.7"), "line 2 = '-': not a number"),
        (
            SQUARE.replace("\n-87.7", "\n-87.9"),
            r"line 1 .* \[0\]\[1\] is -87.7 and \[1\]\[0\] is -87.9",
        ),
        (SQUARE.replace("5.5\n", "5,5\n").replace(" ", "\t"), "line 1"),
        (SQUARE + "second snapshot\n" + SQUARE, "line 4 .* text among the numbers"),
        ("1.5,,3\n2,4,5\n3,5,6\n", "line 1 = '': an empty cell"),
        (",5\n5,3\n", "line 1"),
        ("12,410 100\n100 12,530\n", "line 1 = '12,410': the comma may be"),
        ("0 1 2 3\n1 5 6 7\n2 6 8 9\n3 7 9 4\n", "may number the sites"),
        ("0 100 100 50", "whole matrix of 2"),
        ("0 1.5 2 3\n1 1.5 2 4\n", "2 rows, of 4 numbers.*one NISE snapshot"),
        ("1 2 3 4 5", "1 rows, of 5 numbers"),
        ("", "no row of numbers"),
        (b"PK\x03\x04\0\0\xff\xfe", "not text"),
        (npy(H)[:-8], "damaged .npy"),
        (npy(H * 1j), "finite, real numbers"),
        (npy(np.array([{}], object)), "finite, real numbers"),
        (npy(H).replace(b"(3, 3), }" + b" " * 12, b"(9999999, 9999999), }"), "up to 2,000,000"),
        (b" " * (MAX_FILE_BYTES + 1), "over 33,554,432 bytes"),
        (gzip.compress(bytes(2 * MAX_FILE_BYTES)), "over 33,554,432 bytes"),
        ("0 " * 2_000_001, "over 2,000,000 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 70 else "",
)
def test_a_slip_is_an_error_and_never_a_misreading(content, message):
    with pytest.raises(SpecError, match=message):
        read(content)


@pytest.mark.parametrize("row", ["#DIV/0!,0.1", "#N/A,0.1", "about 46.5,0.1", "46.5,O.1,refitted"])
@pytest.mark.parametrize("text", ["{}\n90,0.2\n99,0.3", "90,0.2\n99,0.3\n{}"])
def test_a_spoilt_first_or_last_mode_is_not_taken_for_a_title(row, text):
    with pytest.raises(SpecError, match=r"line [13]"):
        read(text.format(row), modes=True)


def test_symmetrising_takes_the_mean_and_says_where():
    found = read(SQUARE.replace("\n-87.7", "\n-87.9"), symmetrise=True)
    assert found.value["hamiltonian_cm1"][0][1] == pytest.approx(-87.8)
    assert "[0][1] is -87.7 and [1][0] is -87.9" in found.warnings[0]


@pytest.mark.parametrize(
    ("units", "size"), [("eV", 8065.544), ("meV", 8.065544), ("Hartree", 219474.63)]
)
def test_units_and_their_warnings(units, size):
    found = read(npy(H / size), units=units)
    np.testing.assert_allclose(found.value["hamiltonian_cm1"], H, rtol=1e-7)
    assert not found.warnings
    assert "Are the units right?" in read(npy(H / size)).warnings[0]
    assert "Are the units right?" in read(npy(H / size * 100), units=units).warnings[0]


def test_a_unit_named_in_the_file_is_noticed():
    assert "mentions meV" in read("# in meV\n0 12\n12 30").warnings[0]


@given(
    st.integers(2, 6).flatmap(lambda n: arrays(float, (n, n), elements=st.floats(-1e5, 1e5))),
    st.sampled_from([" ", "\t", ",", ";", ", "]),
    st.sampled_from(["{!r}", "{:.17e}", "{:+.17E}"]),
    st.sampled_from(["square", "upper", "lower"]),
)
def test_any_matrix_survives_being_written(values, separator, style, layout):
    matrix = values + values.T
    rows = [
        {"square": r, "upper": r[i:], "lower": r[: i + 1]}[layout]
        for i, r in enumerate(matrix.tolist())
    ]
    text = "\n".join(separator.join(map(style.format, row)) for row in rows)
    np.testing.assert_allclose(read(text).value["hamiltonian_cm1"], matrix, rtol=0, atol=1e-300)


@settings(max_examples=500)
@given(
    st.one_of(st.text('0123456789.,;- \t\n"eD#x[|', max_size=40), st.binary(max_size=40)),
    st.booleans(),
)
def test_any_content_gives_a_part_or_a_spec_error(content, modes):
    try:
        outcome = read(content, modes=modes).value
    except SpecError as error:
        outcome = str(error)
    assert json.dumps(outcome, allow_nan=False)


SPEC = {"kind": "dynamics", "solver": {"tolerance": 1e-8}, "ensemble": {"realizations": 1000}}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", json.dumps(SPEC)),
        (
            "a.yaml",
            "kind: dynamics\r\nsolver: {tolerance: 1e-8}\r\nensemble:\r\n  realizations: 1_000\r\n",
        ),
        ("a.toml", 'kind = "dynamics"\nsolver.tolerance = 1e-8\n[ensemble]\nrealizations = 1000\n'),
    ],
)
def test_spec_files(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert nanoring.load_spec(tmp_path / name) == SPEC


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.json", '{"kind": "dynamics",\n}', "line 2"),
        ("a.json", '{"a": 1, "a": 2}', "given twice"),
        ("a.json", "[" * 100_000, "nested too deep"),
        ("a.yaml", "a: 1\na: 2", "given twice"),
        ("a.yaml", "a: 1\n b: [", "line 2"),
        ("a.yaml", "a: !!python/name:os.getcwd", "not valid YAML"),
        ("a.yaml", "a: &a [*a]", "nested over 16 deep"),
        (
            "a.yaml",
            "a0: &a0 [1]\n"
            + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 20}]\n" for n in range(9)),
            "1,000,000",
        ),
        ("a.yaml", "just words", "not an object"),
        ("a.toml", "kind = dynamics", "line 1"),
    ],
    ids=range(10),
)
def test_a_bad_spec_file(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(SpecError, match=message):
        nanoring.load_spec(tmp_path / name)


def test_a_spec_names_files_beside_itself(tmp_path):
    files = {
        "h.npy": npy(H / 8.065543937),
        "d.npy": npy(VECTORS),
        "m.txt": b"46 0.011\n1545.5 0.3",
        "j.txt": b"0 0\n40 5\n90 5",
    }
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    base = {
        "system": {"file": "h.npy", "units": "meV", "dipoles": "d.npy", "bonds": [[0, 1]]},
        "phonons": {"file": "m.txt", "temperature_k": 77},
    }
    density = {"phonons": {"components": [{"file": "j.txt"}]}}
    (tmp_path / "spec.json").write_text(json.dumps({"base": base}))
    loaded = nanoring.load_spec(tmp_path / "spec.json")["base"]
    np.testing.assert_allclose(loaded["system"]["hamiltonian_cm1"], H)
    assert (loaded["system"]["dipoles"], loaded["system"]["bonds"]) == (VECTORS.tolist(), [[0, 1]])
    assert loaded["phonons"] == {"type": "local", "modes": MODES, "temperature_k": 77}
    (tmp_path / "spec.json").write_text(json.dumps(density))
    assert nanoring.load_spec(tmp_path / "spec.json")["phonons"]["components"][0][
        "density_cm1"
    ] == [0, 5, 5]
    with pytest.warns(FileWarning, match="units"):
        nanoring.import_file(tmp_path / "h.npy")
