"""The manual's examples, links and lists, and what the package says of itself."""

import importlib
import inspect
import os
import pickle
import re
import subprocess
import sys

import pytest

import kibu
from kibu._mitigate import Options
from support import PROGRAM, ROOT
from support import kibu as command

pytestmark = pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def examples_in(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pytest.importorskip("matplotlib").use("Agg")
    names = {}
    for example in examples_in(ROOT / "docs/tutorial.md", "python"):
        exec(example, names)
    assert names["result"]["00000"] + names["result"]["11111"] == pytest.approx(0.96, abs=0.04)
    assert "95 % interval" in (tmp_path / "ghz.svg").read_text() and (tmp_path / "number.svg").exists()
    (quoted,) = examples_in(ROOT / "docs/tutorial.md", "text")
    printed, time = capsys.readouterr().out, r", in [\d.]+ s"
    assert re.sub(time, "", quoted) in re.sub(time, "", printed) and not names["wide"].warnings
    assert (names["shots"].sum(axis=1) == 5).mean() == pytest.approx(0.5, abs=0.05)
    assert (names["wide"].corrected_shots().sum(axis=1) == 5).mean() > 0.99


def test_every_page_with_python_has_a_test_that_runs_it():
    """The others are in test_package.py, test_qiskit.py, test_primitives.py and tests/sdks."""
    with_python = {page.name for page in PAGES if examples_in(page, "python")}
    assert with_python == {"README.md", "tutorial.md", "python.md", "sdks.md"}
    assert sorted(examples_in(ROOT / "docs/python.md", "python")) == sorted(
        path.read_text() for path in ROOT.glob("examples/python/*.py")
    )


@pytest.mark.parametrize("page", [page for page in PAGES if examples_in(page, "sh")], ids=lambda page: page.name)
def test_the_commands_of_a_page(tmp_path, page):
    commands = "".join(examples_in(page, "sh"))
    for name, config in zip(re.findall(r"\w+\.yaml", commands), examples_in(page, "yaml"), strict=True):
        (tmp_path / name).write_text(config)
    path = f"{PROGRAM.parent}:{os.environ['PATH']}"
    subprocess.run(["bash", "-ec", commands], cwd=tmp_path, env=os.environ | {"PATH": path}, check=True)


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_links_outside_the_site(page):
    """Sphinx checks those of the other pages."""
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        text = (ROOT / target).read_text().lower()
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in text


def test_the_page_of_warnings_quotes_what_kibu_says():
    def source_in(pattern):
        return re.sub(r'"\s+"', "", "".join(path.read_text() for path in ROOT.glob(pattern)))

    source = source_in("src/**/*.cpp")
    rows = re.findall(r'^\| (".*?") \| (.*?) \|', (ROOT / "docs/warnings.md").read_text(), re.MULTILINE)
    quoted = [words for row in rows for words in re.findall(r'"(.*?)"', row[0])]
    spelt = source.replace("`", "")
    assert len(quoted) > 30 and [words for words in quoted if words not in spelt] == []
    codes = {code for row in rows for code in re.findall(r"`(\w+)`", row[1])}
    assert [code for code in codes if f'"{code}"' not in source] == []
    raised = re.findall(r'(?:warnings|diagnostics)\s*\.emplace_back\(\s*"(\w+)"', source_in("src/estimator/**/*.cpp"))
    assert len(raised) > 10 and set(raised) - codes == set()


def test_the_formats_list_every_reason_for_a_choice():
    table = (ROOT / "docs/formats.md").read_text().split("| Its code |")[1].split("\n\n")[0]
    codes = re.findall(r'(?:Diagnostic\(|choice = \{)"(\w+)"', (ROOT / "src/estimator/choice.cpp").read_text())
    assert codes and set(re.findall(r"^\| `(\w+)`", table, re.MULTILINE)) == set(codes)


def test_the_check_is_where_the_manual_says():
    bitwise, structured = (kibu.mitigate(COUNTS, THREE, method=method) for method in ("bitwise", "structured"))
    assert bitwise.check.keys() == structured.model["check"].keys() >= {"standard_errors", "limit"}
    assert bitwise.model == structured.check == bitwise.choice == {}


def test_mitigate_describes_every_flag():
    flags = {
        flag.replace("-", "_")
        for flag in re.findall(r"^  (?:-o, )?--([\w-]+)", command("mitigate", "--help").stdout, re.M)
    }
    assert set(re.findall(r"^ +([a-z_]+): ", kibu.mitigate.__doc__, re.MULTILINE)) == flags | {"progress"}
    assert set(Options.__annotations__) == flags - {"counts", "calibration", "qubits"}


@pytest.mark.parametrize("module", ["kibu", "kibu.qiskit"])
def test_every_public_name_has_a_docstring(module):
    module = importlib.import_module(module)
    public = {name: getattr(module, name) for name in module.__all__ if not name.startswith("_")}
    for kind in filter(inspect.isclass, list(public.values())):
        for base in (base for base in kind.__mro__ if base.__module__.startswith("kibu")):
            public |= {
                f"{base.__name__}.{name}": member
                for name, member in vars(base).items()
                if not name.startswith("_") and hasattr(member, "__get__")
            }
    assert [name for name, member in public.items() if not member.__doc__] == []


TYPED = """
from pathlib import Path
from typing_extensions import assert_type
import kibu
for each in kibu.mitigate({"a": {"0": 1}, "b": {"1": 1}}, "cal.json"):
    each.summary
assert_type(kibu.mitigate({"0": 1}, "cal.json"), kibu.Result)
assert_type(kibu.mitigate([{"0": 1}, {"1": 2}], "cal.json", bootstrap=9), kibu.Results)
assert_type(kibu.mitigate([Path("a.json")], "cal.json"), kibu.Results)
"""


def test_a_type_checker_knows_one_result_from_a_list(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "typed.py").write_text(TYPED)
    checker = [
        sys.executable,
        "-m",
        "mypy",
        "--follow-imports=silent",
        "--no-site-packages",
        "--cache-dir=/dev/null",
        "typed.py",
    ]
    subprocess.run(checker, cwd=tmp_path, env=os.environ | {"MYPYPATH": str(ROOT / "python")}, check=True)


def test_a_notebook_shows_tables_in_which_text_stays_text():
    calibration = kibu.Calibration.from_rates([0.02] * 29 + [0.3], [0.05] * 30)
    counts = {"0" * 30: 900, "0" * 14 + "1" + "0" * 15: 300, "1" * 30: 200, "1" * 15 + "0" + "1" * 14: 100}
    result = kibu.mitigate(counts, calibration, observables={"<b>": {"Z0": 1}}, bootstrap=9)
    result.warnings.append("<script>")
    page = result._repr_html_()
    assert "#1: all 0" in page and "#2: 1 at 15" in page and "0 at 14" in page and "95 % interval" in page
    assert "&lt;b&gt;" in page and "&lt;script&gt;" in page and "<script>" not in page
    assert pickle.loads(pickle.dumps(result))._repr_html_() == page
    assert "30.00%" in calibration._repr_html_() and "and 18 more" in calibration._repr_html_()
    several = kibu.mitigate([counts] * 9, calibration, observables={"<b>": {"Z0": 1}})._repr_html_()
    assert "[7] " + "0" * 30 in several and "&lt;b&gt;" in several and "and 1 more" in several


THREE = kibu.Calibration.from_rates([0.02] * 3, [0.05] * 3)
COUNTS = {"000": 4590, "001": 130, "010": 95, "011": 210, "100": 60, "101": 240, "110": 275, "111": 4400}


@pytest.mark.parametrize(
    ("counts", "options", "label", "text"),
    [
        (COUNTS, {"keep_top": 1}, "Trust", "only as good as your prior"),
        (COUNTS, {"prior": {"000": 4000}}, "Trust", "only as good as your prior"),
        (COUNTS, {"tolerance": 0.9}, "Trust", "but with only"),
        ({"010": 1}, {}, "Trust", "low: there are too few shots"),
        ({"010": 1}, {"method": "structured"}, "Trust", "low: there are too few shots"),
        (COUNTS, {"post_select": "parity=0", "method": "raw"}, "Kept", "53.1 % of the outcomes with parity=0"),
        (COUNTS, {"twirled": True}, "Read", "twirled"),
        (COUNTS, {"bit_order": "left", "key_order": "right"}, "Read", "shown with bit 0 on the right"),
        (COUNTS, {"marginal": [2, 0], "post_select": "ones=3"}, "Done", "for 2 of the bits"),
    ],
)
@pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
def test_the_summary_claims_no_more_than_it_knows(counts, options, label, text):
    assert text in kibu.mitigate(counts, THREE, **options).summary[label]


@pytest.mark.filterwarnings("ignore::kibu.KibuWarning")
def test_a_plot_selects_the_raw_shots_as_it_does_the_result():
    figure = pytest.importorskip("matplotlib.figure")

    def first_raw_bar(counts, **options):
        result = kibu.mitigate(counts, THREE, post_select="parity=0", **options)
        return result.plot(ax=figure.Figure().add_subplot()).patches[0].get_height()

    assert first_raw_bar(COUNTS) == pytest.approx(4590 / 5315)
    assert first_raw_bar({"001": 50, "010": 50, "100": 50}, prior={"000": 50}) == 0


def test_short_names_differ_and_number_bits_as_the_counts_do():
    middles = ["0110" * 16, "1100" * 16, "01011" * 12 + "0000"]
    counts = {"10110010" + middle + "01101100": 90 - k for k, middle in enumerate(middles)}
    names = re.findall(r"#\d: ([^<]*)", kibu.mitigate(counts, method="raw")._repr_html_())
    assert len(set(names)) == 3 and names[1].startswith("#1 flipped at 9, 11,") and names[1].endswith(",..")
    part = kibu.mitigate({"0" * 6 + "1" + "0" * 53: 9}, method="raw", marginal=list(range(59, 19, -1)))
    assert "#1: 1 at 53" in part._repr_html_()
