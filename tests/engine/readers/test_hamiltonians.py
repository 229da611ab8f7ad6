"""Hamiltonians in code, in LaTeX, as pairs and as trajectories, and the files beside them."""

import itertools

import numpy as np
import pytest

import nanoring
from nanoring import SpecError
from support.files import DIPOLES, FILES, H3, H4, matrix, read, warned

PLAIN = "12400 -90 6\n-90 12500 30\n6 30 12200\n"
H4_FILE = FILES / "h4.dat"


@pytest.mark.parametrize(
    "content",
    [
        FILES / "h_nested.txt",
        FILES / "h_numpy_paste.txt",
        FILES / "table.tex",
        "[[12400,-90,6],[-90,12500,30],[6,30,12200]]",
        "H = {{1.24*^4, -90, 6}, {-90, 12500, 30},\n {6, 30, 12200}};",
        "[[12400. -90.\n 6.]\n [-90. 12500.\n 30.]\n [6. 30.\n 12200.]]",
        "array([(12400, -90, 6), (-90, 12500, 30), (6, 30, 12200)], dtype=float)",
        "[array([12400, -90, 6]), array([-90, 12500, 30]), array([6, 30, 12200])]",
        "import numpy as np\nh = np.array([\n[12400, -90, 6], # one\n[12500, 30],\n[12200]\n])",
        '{\n"H": [\n[\n12400,\n-90,\n6\n],\n[-90,12500,30],[6,30,12200]]\n}',
        "H = [12400 -90 6; -90 12500 30; 6 30 12200];",
        "H = [12400, -90, ...\n 6;\n -90, 12500, 30\n 6, 30, 12200];",
        "(12400, -90, 6) (-90, 12500, 30) (6, 30, 12200)",
        r"\begin{pmatrix} 12\,400 & -90 & \phantom{-}6 \\ -90 & 1.25\times10^{4} & 30 \\"
        "\n6 & 30\n & 12200 \\end{pmatrix}",
        "\\begin{table}[h]\n\\caption{Set 2}\n\\begin{tabular}{@{}l|rrr@{}}\\toprule\n"
        "& A & B & C \\\\ \\midrule\nA & {\\bf 12400} & $-$90 & 6 \\\\[2pt]\n"
        "B & & 12500 & 30 \\\\\nC & & & 12200 \\\\\n\\bottomrule\n\\end{tabular}\n\\end{table}",
        "1 1 12400\n1 2 -90\n1 3 6\n2 2 12500\n2 3 30\n3 3 12200",
        "0,0,12400\n1,0,-90\n2,0,6\n1,1,12500\n2,1,30\n2,2,12200",
        "J,i,j\n12400,1,1\n-90,1,2\n6,1,3\n12500,2,2\n30,2,3\n12200,3,3",
        "site,c,a,b\na,6,12400,-90\nb,30,-90,12500\nc,12200,6,30",
        "res 601 602 603\n601 12400 -90 6\n602 -90 12500 30\n603 6 30 12200",
    ],
    ids=itertools.count(),
)
def test_a_pasted_or_listed_matrix(content):
    found = read(content)
    assert (matrix(found).tolist(), found.warnings) == (H3.tolist(), [])


def test_labels_in_the_last_column():
    found = read("c,b,a,site\n6,-90,12400,a\n30,12500,-90,b\n12200,30,6,c")
    assert (matrix(found).tolist(), found.value["labels"]) == (H3.tolist(), list("abc"))


def test_pairs():
    assert matrix(read("I,J,J\n1,2,-90")).tolist() == [[0, -90], [-90, 0]]
    found = read(FILES / "pairs.txt")
    assert (matrix(found) == H3 - np.diag(np.diag(H3))).all()
    assert "no energy for 3 of its 3 sites" in warned(found)
    assert (matrix(read(FILES / "pairs_full.txt")) == H4[:2, :2]).all()
    bare = read("1 2 -90\n1 3 6\n2 3 30", site_energies="12400\n12500\n12200")
    assert (matrix(bare) == H3).all()
    assert "read as rows of i, j, J" in warned(bare)
    for content in ("1 2 -90\n2 1 -90", "1 1 0\n1 2 -90\n2 2 0", "2\n1 2 -90\n1 1 0\n2 2 0"):
        assert matrix(read(content)).tolist() == [[0, -90], [-90, 0]]


@pytest.mark.parametrize(
    ("content", "message", "options", "expected"),
    [
        ("1 2 -90", "matrix of 2 sites, or rows", {"layout": "pairs"}, [[0, -90], [-90, 0]]),
        ("1 2 -90", "--layout upper.*--layout pairs", {"layout": "upper"}, [[1, 2], [2, -90]]),
        ("5 9\n7 x", "line 2 = 'x'.*--layout upper", {"layout": "upper"}, [[5, 9], [9, 7]]),
        ("0 100 100 50", "whole matrix of 2", {"layout": "square"}, [[0, 100], [100, 50]]),
        ("12400 -90 12500 6 30 12200", "--layout lower", {"layout": "lower"}, H3),
        (
            "0 1 2 3\n1 12400 -90 6\n2 -90 12500 30\n3 6 30 12200",
            "--layout numbered",
            {"layout": "numbered"},
            H3,
        ),
        (
            FILES / "energies_one_line.txt",
            "7 site energies, or the triangle of 3",
            {"layout": "upper"},
            [[330, 0, 125], [0, 280, 410], [125, 410, 240]],
        ),
        (
            FILES / "nise_trajectory.txt",
            "5 snapshots of 2 sites.*--snapshot",
            {"snapshot": 2},
            [[12415, -90], [-90, 12491]],
        ),
        (
            "10 5 -9 7\n20 6 -9 8\n30 4 -9 1\n40 3 -9 2",
            "4 snapshots of 2 sites, or is a matrix",
            {"snapshot": 20},
            [[6, -9], [-9, 8]],
        ),
    ],
    ids=itertools.count(),
)
def test_two_readings_are_refused_until_an_option_chooses(content, message, options, expected):
    with pytest.raises(SpecError, match=message):
        read(content)
    np.testing.assert_array_equal(matrix(read(content, **options)), expected)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (FILES / "label_slip.csv", {}, r"line 2 = '6 \(est.\)'"),
        (PLAIN.replace(" 30\n", " 3O\n"), {}, "line 2 = '3O'"),
        (PLAIN.replace(" 30\n", " l0\n"), {}, "line 2 = 'l0'"),
        ("12400 12500 12200 12300 12350 12420", {}, "6 site energies"),
        ("h = 8.07 * np.array([[1, 2], [2, 1]])", {}, "no arithmetic"),
        ("h = np.array([[1, 2], [2, 1]]) / 8065", {}, "no arithmetic"),
        ("[[1, 2], 5, [2, 1]]", {}, "between the rows"),
        ("[[1, 2], [2, 1]", {}, "not closed"),
        ("[[[1, 2], [2, 1]], [[1, 2], [2, 1]]]", {}, "line 1"),
        ("[[1, 2], [2, ..., 1]]", {}, "not a number"),
        ("1 2 -90\n1 3 6\n2 3 30", {"symmetrise": True}, "--layout pairs"),
        ("1 2 -90\n2 1 -80\n1 1 5\n2 2 7", {}, "not symmetric"),
        ("1 2 -90\n1 2 -80\n1 1 5\n2 2 7", {}, "line 2 .* repeats a pair"),
        ("1 99999 -90", {"layout": "pairs"}, "up to 1414 sites"),
        (FILES / "nise_trajectory.txt", {"snapshot": 5}, "from 0 to 4"),
        (PLAIN, {"position_units": "nm"}, "no meaning for a table without positions"),
        (PLAIN, {"table": "H"}, "holds only one"),
        ("a,12400,(90),6\nb,(90),12500,30\nc,6,30,12200", {}, r"'\(90\)': not a number"),
        ("a;about 12400;-90\nb;-90;12500", {}, "line 1 = 'about 12400'"),
        ("a,,-90,6\nb,-90,12500,30\nc,6,30,12200", {}, "line 1 = '': an empty cell"),
        ("i,j,J\n1,2,\n1,3,6\n2,3,30\n1,4,5", {}, "line 2 .* has 2 numbers"),
        (PLAIN, {"dipoles": "a,NaN,0,0,ok\nb,0,1,0,ok\nc,0,0,1,ok"}, "line 1 = 'NaN'"),
        ("12410 -87.7 5.5 x 30.8 12210", {}, "line 1 = 'x': not a number"),
        ("[1 2 ...\n" + "1 ...\n" * 20_000 + "]", {}, "1 rows, of 20002 numbers"),
        ("\\hline\n" + "1 &\n" * 20_000, {}, "1 rows, of 20000 numbers"),
        ("a title\n" * 1000 + PLAIN, {}, "within 1,000 lines"),
        ("[" + "[1]," * 200_001 + "]", {}, "over 200,000 lines"),
        ("1\n" * 200_001, {}, "over 200,000 lines"),
        ("1" + "," * 6_000_001 + "1", {}, "over 2,000,000 cells"),
    ],
    ids=itertools.count(),
)
def test_what_cannot_be_read_is_named(content, options, message):
    with pytest.raises(SpecError, match=message):
        read(content, **options)


def test_a_line_that_may_be_energies_is_questioned():
    assert "may be 6 site energies" in warned(read("215 330 0 125 280 410"))
    assert read("310 -97.9 5.5 230 30.1 180").warnings == []


@pytest.mark.parametrize(
    "content",
    [
        FILES / "triangle_last_note.txt",
        "a 12400 fitted\nb -90 12500\nc 6 30 12200\nd -5 8 -50 12300",
        "a,12400,-90,6,-5\nb,12500,30,8\nc,12200,-50\nd,12300,fitted to 2 spectra",
        "12400 fitted by hand\n-90 12500 too\n6 30 12200 so is this\n-5 8 -50 12300 and this one",
    ],
    ids=itertools.count(),
)
def test_a_row_with_a_note_is_kept(content):
    found = read(content)
    assert (matrix(found) == H4).all()
    assert "'fitted" in warned(found)


def test_a_line_below_the_table_is_named():
    assert "line 4: d n/a" in warned(read(PLAIN + "d n/a n/a n/a"))


@pytest.mark.parametrize(
    "dipoles",
    [
        FILES / "dipoles_nested.txt",
        FILES / "dipoles_notes.csv",
        "[1,0,0],[0,1,0],[0,0,1],[0.6,0.8,0]",
        "(1, 0, 0)\n(0, 1, 0)\n(0, 0, 1)\n(0.6, 0.8, 0)",
        "[1 0 0; 0 1 0; 0 0 1; 0.6 0.8 0]",
        ",x,y,z,status\n0,1,0,0,ok\n1,0,1,0,ok\n2,0,0,1,ok\n3,0.6,0.8,0,ok",
        "size,mu_x,mu_y,mu_z\n6.1,1,0,0\n6.1,0,1,0\n6.1,0,0,1\n6.1,0.6,0.8,0",
        "# z y x\n0 0 1\n0 1 0\n1 0 0\n0 0.8 0.6",
        "y 0 1 0 0.8\nx 1 0 0 0.6\nz 0 0 1 0",
        'x,y,z,note\n1,0,0,"35 °C, 2 h"\n0,1,0,"two\nlines"\n0,0,1,2006\n0.6,0.8,0,-',
        "1 0 0; 0 1 0; 0 0 1; 0.6 0.8 0",
        "1 BCL 1 0 0\n2 BCL 0 1 0\n3 BCL 0 0 1\n4 BCL 0.6 0.8 0",
    ],
    ids=itertools.count(),
)
def test_dipoles(dipoles):
    assert read(H4_FILE, dipoles=dipoles).value["dipoles"] == DIPOLES


def test_dipoles_follow_labels_and_snapshots():
    found = read("a 5 1\nb 1 7", dipoles="b 0 1 0\na 1 0 0")
    assert found.value["dipoles"] == DIPOLES[:2]
    moving = "0 9 9 9 9 9 9\n1 1 0 0 1 0 0"
    found = read(FILES / "nise_trajectory.txt", dipoles=moving, snapshot=1)
    assert found.value["dipoles"] == DIPOLES[:2]
    assert "NISE's order" in warned(read(H4_FILE, dipoles="1 0 0 0 1 0 0 0 1 0.6 0.8 0"))


def test_the_units_of_positions():
    headed = FILES / "positions_nm.txt"
    bare = headed.read_text().partition("\n")[2]
    for positions, options, second, doubt in [
        (headed, {}, [12, 1, 0], "in nm, as its header says"),
        (bare, {}, [1.2, 0.1, 0], "--position-units"),
        (headed, {"position_units": "Å"}, [1.2, 0.1, 0], "mentions nm"),
    ]:
        found = read(H4_FILE, positions=positions, **options)
        assert found.value["positions_angstrom"][1] == second
        assert doubt in warned(found)
    found = read(H4_FILE, positions=bare, position_units="nm")
    assert (found.value["positions_angstrom"][1], found.warnings) == ([12, 1, 0], [])
    assert read("0 9\n9 0", positions="# the 850 nm ring\n0 0 0\n9 0 0").warnings == []


@pytest.mark.parametrize(
    ("energies", "options"),
    [
        (FILES / "energies_column.txt", {}),
        ("12400 12500 12200 12300", {}),
        ("2 12500\n1 12400\n4 12300\n3 12200", {}),
        ("BChl 1 12400\nBChl 2 12500\nBChl 3 12200\nBChl 4 12300", {}),
        ("ID\tE\tS\n601\t12400\t1\n602\t12500\t1\n603\t12200\t1\n604\t12300\t1", {}),
        ("ID E E2\n601 1 12400\n602 1 12500\n603 1 12200\n604 1 12300", {"columns": "E2"}),
        ("12400 50\n12500 50\n12200 50\n12300 50", {"columns": 1}),
        ("# E (eV)\n" + "".join(f"{e / 8065.543937:.12f}\n" for e in np.diag(H4)), {}),
    ],
    ids=itertools.count(),
)
def test_site_energies(energies, options):
    found = read(FILES / "couplings_only.dat", site_energies=energies, **options)
    np.testing.assert_allclose(matrix(found), H4, rtol=1e-10)


def test_site_energies_by_label():
    assert "decimal mark" in warned(read("0 9\n9 0", site_energies="a 12400,5\nb 12500,5"))
    couplings = "a602 0 -90\nb608 -90 0"
    for energies in (
        "b608 12500\na602 12400\nx 1",
        "608 12500\n602 12400\n610 12600",
        "E,ID\n12500,608\n12400,602\n12600,610",
        "608 Chl b 12500\n602 Chl a 12400\n610 Chl a 12600",
    ):
        found = read(couplings, site_energies=energies)
        assert (matrix(found) == H4[:2, :2]).all()
        assert "name no site" in warned(found)
    for energies, message in [
        ("a602 12400\nb609 12500", "no energy for b608"),
        ("a602 12400\na602 12500", "line 2 .* named twice"),
        ("1\n2\n3", "3 energies, for 2 sites"),
        ("12400 50\n12500 50", "--columns"),
    ]:
        with pytest.raises(SpecError, match=message):
            read(couplings, site_energies=energies)


def test_no_break_spaces_in_a_spec(tmp_path):
    assert nanoring.load_spec(FILES / "nbsp.yaml") == {"kind": "dynamics", "time": {"stop_fs": 5}}
    (tmp_path / "a.json").write_text('{"a":\u00a0"b,\u00a0c"}')
    assert nanoring.load_spec(tmp_path / "a.json") == {"a": "b,\u00a0c"}
