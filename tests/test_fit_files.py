"""Measured curves as people save them, and the command that fits them."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest

import cutspline as cs
from cutspline.cli import main
from cutspline.io.curves import read_curves


@pytest.fixture
def curves(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_curves(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0,0\n60,0.25\n1200,0.8\n",
        "\ufefftime (s),uptake\r\n0,0\r\n60,0.25\r\n1200,0.8\r\n",
        "Zeit;Masse\n0;0\n60;0,25\n1.200;0,8\n;\n",
        "0\t0\n60\t0,25\n1200\t0,8",
        "0 0\n60 0,25\n1200 0,8",
        "0, 0\n60, 0.25\n1200, 0.8",
        't,m\n0,0\n60,"0,25"\n1200,"0,8"',
        't,m\n0,0%\n60,25%\n"1,200",80.0%',
        "sep=;\nt;m\n0;0\n60;2,5E-01\n1 200;8,0E-01",
        "# spruce, 20, 65\n# t [s]  m [-]\n  0   0\n\n 60   .25  # wiped\n1200   0.8\n",
        "Sample 4,,\nRadius,0.001,m\n\ntime,uptake,note\ns,g/g,\n0,0,\n60,0.25,wet\n1200,0.8,\nEnd",
        "t,m\n0,0\n30,\n40,#N/A\n60,0.25\nt,m\n90,n/a\n1200,0.8\nTotal,1.05",
        ",time,m\n0,0,0\n1,60,0.25\n2,1200,0.8",
        ",0,1\n0,0,0\n1,60,0.25\n2,1200,0.8",
        "Date,2024-01-02,10:00\n0 s,0\n60 s,0.25 g\n1200 s,0.8 g",
        "0.0E+00,0.0E+00\n6.0E+01,2.5E-01\n1.2E+03,8.0E-01",
        "sd,m,t\n1,0,0\n1,0.25,60\n1,0.8,1200",
        "m,time\n0,0\n0.25,60\n0.8,1200",
        "sqrt(t),t (s),t (min),m\n0,0,0,0\n7.7,60,1,0.25\n34.6,1200,20,0.8",
        "date,seconds,m\n2024-01-02 10:00,0,0\n2024-01-02 10:01,60,0.25\n2024-01-02 10:20,1200,0.8",
    ],
)
def test_one_curve_in_many_spellings(curves, text):
    (curve,) = curves(text)
    assert curve.times.tolist() == [0, 60, 1200] and curve.values.tolist() == [0, 0.25, 0.8]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_units(curves, encoding):
    (curve,) = curves("durée\tgéométrie\nmin\t°C\n1\t2\n3\t4\n", encoding)
    assert (curve.time_name, curve.name) == ("durée (min)", "géométrie (°C)")


def test_several_curves(curves):
    a, b = curves("t\ta\tsd\tb\n1\t0.1\t0.01\t0.2\n2\t\t\t0.3\n3\t0.4\t0.02\n")
    assert (a.times.tolist(), a.sigma.tolist()) == ([1, 3], [0.01, 0.02])
    assert (b.times.tolist(), b.values.tolist(), b.sigma) == ([1, 2], [0.2, 0.3], None)
    text = "time 1,oak,time 2,ash\n1,0.1,5,0.2\n2,0.3,6,0.4\n,,7,0.5\n"
    assert [c.times.tolist() for c in curves(text)] == [[1, 2], [5, 6, 7]]
    assert [c.name for c in curves(text, columns=["ASH", "2"])] == ["ash", "oak"]
    assert curves("a,b\n1,2\n3,4", time="b")[0].values.tolist() == [1, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("PK\3\4\0\0", "no text file"),
        ("t\n1\n2\n", "no line holds both"),
        ("t,m\n1,0.1\n2,0.2x\n3,0.3", "line 3 has '0.2x' in m"),
        ("t,m\n1,0.1\n2,0.2\n3,0.3\n4,#DIV/0!", "line 5 has '#DIV/0!'"),
        ("t,m\n1,0.1\n,0.2\n3,0.3", "line 3 has a value but no time"),
        ("t,m\n-1,0.1\n3,0.3", "line 2 has a value but no time"),
        ("t;m\n1;0,1\n2;0.2", "line 3 .* decimal mark"),
        ("t;m\n1;1,200\n2;1,300", "decimals or thousands"),
        ("t,m\n0,0\n1,0,25\n2,0,5", "semicolons"),
        ("1 0.1 0.2\n2 0.3\n3 0.4 0.5", "line 2 has 2 numbers"),
        ("t,m\n30 s,0.1\n2 min,0.2", "line 2 has '30 s' in t"),
        ("time,m\n10:00,0.1\n10:05,0.2", "clock times"),
        ("sqrt(t),m\n1,0.1\n2,0.2", "not the time itself"),
        ("t,m,sd\n1,0.1,0\n2,0.2,0.1", "line 2 .* nothing positive in sd"),
    ],
)
def test_what_cannot_be_read_is_named(curves, text, message):
    with pytest.raises(ValueError, match=rf"a\.csv: .*{message}"):
        curves(text)


TIMES = np.array([0, 200, 400, 800, 1600, 3200])


def square_uptake(D=1e-4):
    """Of the unit square: the product of two slabs."""
    waves = np.pi * np.arange(1, 400, 2)
    return (TIMES > 0) * (1 - (np.exp(-D * np.outer(TIMES, waves**2)) @ (8 / waves**2)) ** 2)


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(data, *flags, shape="square.csv"):
        np.savetxt("data.csv", np.column_stack((TIMES, data)), "%.4f", ",", header="t (s),mass")
        return main(["fit", shape, "data.csv", *flags]), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    (tmp_path / "square.csv").write_text("0,0\n1,0\n1,1\n0,1\n")
    return run


@pytest.mark.slow
def test_the_command_prints_and_draws(command):
    status, out, err = command(square_uptake(), "--tol", "1e-3")
    assert (status, err) == (0, "")
    assert "5 values of mass, over t (s)" in out and "correlation of diffusivity and order" in out
    assert plt.imread("data-fit.png").std() > 0.02


def test_masses_of_a_drying_sample_as_json(command):
    flags = [
        "--fit",
        "diffusivity",
        "final",
        "--initial",
        "14",
        "--json",
        "--no-picture",
        "--tol",
        "1e-3",
    ]
    report = json.loads(command(14 - 2 * square_uptake(), *flags)[1])
    assert report["values"] == pytest.approx({"diffusivity": 1e-4, "final": 12}, rel=2e-3)
    assert report["fixed"] == {"initial": 14, "order": 1} and report["converged"]


@pytest.mark.slow
def test_a_phase_of_an_image(command):
    image = np.hypot(*np.ogrid[-19.5:20, -19.5:20]) < 13
    np.save("image.npy", image)
    black, white = (cs.read_image(image, phase) for phase in ("black", "white"))
    outer = cs.Problem(black, 0.5, order=0.7, boundary=cs.Dirichlet(1))
    run = cs.evolve(cs.Composite([outer, cs.Problem(white, 0.02)]), TIMES[-1], save_at=TIMES)
    flags = ["--phase", "black", "--phase", "white:0.02", "--json", "--no-picture"]
    out = command([run.at(t).mean() for t in TIMES], *flags, shape="image.npy")[1]
    assert json.loads(out)["values"] == pytest.approx({"diffusivity": 0.5, "order": 0.7}, rel=0.02)


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (100 * square_uptake(), [], "--initial and --final"),
        (1 - square_uptake(), [], "--drying"),
        (square_uptake(), ["--fit", "porosity"], "--fit takes diffusivity, order"),
        (square_uptake(), ["--fit", "order"], "diffusivity is not fitted"),
        (square_uptake(), ["--column", "weight"], "which are: 1 t (s), 2 mass"),
        (square_uptake(), ["-o", "square.csv"], "must end in"),
    ],
)
def test_the_command_names_mistakes(command, data, flags, message):
    status, _, err = command(data, *flags)
    assert status == 1 and message in err
