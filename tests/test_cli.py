"""The command line."""

import re
import subprocess
import sys
import warnings

import pytest
from matplotlib.image import imread

import cutspline as cs
from cutspline.cli import demo, main


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "picture", "kind", "most"),
    [
        ([], "cutspline-demo.png", "Estimated", 1e-6),
        (["nonlinear", "-o", "other.png"], "other.png", "True", 1e-6),
    ],
)
def test_demo(arguments, picture, kind, most, capsys):
    assert main(["demo", *arguments]) == 0
    output = capsys.readouterr()
    assert 0 < float(re.search(kind + r" relative error: (\S+)", output.out)[1]) < most
    assert not output.err
    assert imread(picture).std() > 0.1


def test_version_as_a_module():
    command = [sys.executable, "-m", "cutspline", "--version"]
    assert subprocess.check_output(command, text=True) == f"cutspline {cs.__version__}\n"


@pytest.mark.parametrize("arguments", [[], ["nothing"], ["demo", "nothing"]], ids=str)
def test_bad_usage_takes_one_line(arguments, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert re.fullmatch(r"cutspline: error: .*--help\)\n", capsys.readouterr().err)


def test_missing_folder_is_reported_before_solving(capsys):
    assert main(["demo", "-o", "missing/picture.png"]) == 1
    output = capsys.readouterr()
    assert not output.out
    assert re.fullmatch(r"cutspline: error: there is no folder missing .*\n", output.err)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [(cs.BlowUpError("it\ngrew"), 1, "it grew"), (KeyboardInterrupt(), 130, "interrupted")],
)
def test_warnings_and_failures_take_one_line(failure, status, message, monkeypatch, capsys):
    def example():
        warnings.warn("too\ncoarse", cs.AccuracyWarning, stacklevel=1)
        raise failure

    monkeypatch.setitem(demo._EXAMPLES, "inclusion", example)
    assert main(["demo"]) == status
    expected = f"cutspline: warning: too coarse\ncutspline: error: {message}\n"
    assert capsys.readouterr().err == expected
