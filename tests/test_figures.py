"""What the figures show, and that they can be printed."""

import functools
import io

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.text import Text

from baselines import MHPF, PSACCF
from slice_env import InputError, benchmark, load_suite_results
from slice_env.common.figures import Figure
from tests.helpers import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(scope="module")
def swept():
    return benchmark([PSACCF, MHPF], vary={"capacity": [4, 1, 2]}, reward="profit", seeds=3, horizon=40)


def test_the_sweep_draws_the_summarys_numbers(swept):
    figure, own = swept.figures()["sweep"], swept.summary.query("agent == 'MHPF'").sort_values("capacity")
    columns = ["reward", "profit", "fairness", "utilization", "csar_1", "csar_2", "csar_3", "csar_4"]
    for axes, column in zip(figure.axes, columns, strict=True):
        np.testing.assert_array_equal(axes.lines[1].get_xydata(), own[["capacity", column]])
        top = axes.collections[1].get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx((own[column] + own[f"{column}_ci95"]).max())
    assert "rescaled" in figure.axes[0].get_title()
    assert own["csar_2"].iloc[0] == pytest.approx(
        swept.episodes.query("agent == 'MHPF' and capacity == 1").csar_2.mean()
    )
    with pytest.raises(InputError, match=r"no episodes at capacity 3\. The results hold: \[4, 1, 2\]"):
        swept.figures(at=3)


def test_settings_of_one_agent_are_one_curve_in_their_order():
    settings = {f"psaccf:epsilon={e}": functools.partial(PSACCF, epsilon=e) for e in (0.2, 0.05, 0.1)}
    results = benchmark(settings | dict.fromkeys(["run1", "run2", "v1.0", "v1.1"], MHPF), seeds=2, horizon=20)
    figure = results.figures()["tradeoff"]
    entries = [text.get_text() for text in figure.legends[0].get_texts()]
    assert entries == ["psaccf:epsilon=0.05 to 0.2", "run1", "run2", "v1.0", "v1.1"]
    curve = figure.axes[0].containers[0].lines[0]
    np.testing.assert_array_equal(curve.get_xydata(), results.summary.loc[[1, 2, 0], ["fairness", "profit"]])


def test_figures_fit_a_column_in_greyscale_and_leave_the_settings_alone(swept):
    with matplotlib.rc_context({"font.size": 20, "pdf.fonttype": 3}):
        before = dict(matplotlib.rcParams)
        figures = [*swept.figures().values(), *load_suite_results(ROOT / "tests/formats/v2/suite").figures().values()]
        figures[0].savefig(pdf := io.BytesIO(), format="pdf")
        assert dict(matplotlib.rcParams) == before
    assert b"/Type3" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue()
    for figure in figures:
        assert figure.get_figwidth() == 3.5
        assert {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()} <= {7, 8}
    first, second = swept.figures()["sweep"].axes[0].lines
    assert first.get_marker() != second.get_marker()
    assert first.get_linestyle() != second.get_linestyle()


def test_pdf_pages_get_text_in_the_encoding_of_the_fonts_that_they_embed():
    figure = Figure(1, 1)
    figure.text(0, 0, "AB")
    with matplotlib.rc_context({"pdf.compression": 0}), PdfPages(pdf := io.BytesIO()) as pages:
        pages.savefig(figure)
    assert (b"/Type3" in pdf.getvalue()) == (b"\x00A" not in pdf.getvalue())
