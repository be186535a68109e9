from pathlib import Path

import pydantic
import pytest
from pytest import approx

from slice_env import PRESETS, InputError, SliceAdmissionVectorEnv, load_scenario
from tests.helpers import scenario_of

pytestmark = pytest.mark.core

CLEAN = """\
# Un réseau
name = "net"
capacity = [10, 20]

[[slices]]
name = "vidéo"
demand = [1.5, 2]
rate = 2
lifetime = { distribution = "fixed", scale = 4 }
patience = 3
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "net.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_scenario(tmp_path / "net.toml")

    return read


def test_a_scenario_is_frozen_and_checked_even_when_copied():
    scenario = load_scenario()
    with pytest.raises(pydantic.ValidationError):
        scenario.load = 3
    with pytest.raises(InputError, match="load"):
        load_scenario(scenario.model_copy(update={"load": -3}))
    assert hash(scenario) == hash(load_scenario("paper", load=9))


def test_offered_load(read):
    assert read(CLEAN).offered_load == approx([2 * 4 * 1.5 / 10, 2 * 4 * 2 / 20])


@pytest.mark.parametrize("preset", ["paper-no-balk", "light", "diurnal", "bursty"])
def test_variants_of_the_paper_keep_its_network(preset):
    paper, variant = load_scenario("paper"), load_scenario(preset)
    assert variant.capacity == paper.capacity
    for ours, theirs in zip(variant.slices, paper.slices, strict=True):
        assert ours == theirs.model_copy(update={"balking": 0} if preset == "paper-no-balk" else {})


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        f"```toml\n{CLEAN}```\n".replace("rate ", "rate\u00a0"),
        CLEAN.replace("rate", "  Rate").replace("slices", "SLICES").replace("fixed", " Fixed"),
    ],
    ids=range(9),
)
def test_files_as_people_save_them(read, content):
    assert read(content) == read(CLEAN)


def test_a_code_page_matters_only_outside_comments(read):
    plain = CLEAN.replace("vidéo", "video")
    assert read(plain.encode("cp1252")) == read(plain)
    with pytest.raises(InputError, match="Save it as UTF-8"):
        read(CLEAN.encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("patience", "patiense", r"slices\[1\].patiense: unknown key. Did you mean 'patience'"),
        ("scale", "scal", "Did you mean 'scale'"),
        ("capacity", "capacities", "Did you mean 'capacity'"),
        (
            "[[slices]]",
            '[arrivals]\nprocess = "sine"\namplitude = 1\nperiode = 9\n[[slices]]',
            "arrivals.periode.*'period'",
        ),
        ("[1.5, 2]", "[1.5]", "demand has 1 numbers but capacity has 2"),
        ("[1.5, 2]", "[0, 0]", "demand is nothing at all"),
        ("[1.5, 2]", "[11, 2]", "can never fit"),
        ("[1.5, 2]", "[1.5, -2]", r"demand\[2\]: -2 is not allowed"),
        ("[1.5, 2]", "[1e-9, 1e-9]", "past the limit"),
        ("rate = 2", "rate = nan", "rate: nan .*finite"),
        ("rate = 2", "rate = inf", "rate: inf .*finite"),
        ("rate = 2", "rate = true", "must be a number"),
        ("rate = 2", "", "rate is required"),
        ("rate = 2", "rate = 2,5", "line 8.*with a point"),
        ("rate = 2", "rate = 2e9", "past the limit"),
        ("rate = 2", "rate = 2\nRATE = 3", "given twice"),
        ("patience = 3", "patience = 0", "patience.*above 0"),
        ('"fixed"', '"lognormal"', "give sigma"),
        ('name = "net"', "gap_weights = [1]", "1 slices have 0 gaps"),
        ('name = "net"', "horizon = 10000000000", "horizon.*limit of 100,000,000"),
        ('name = "net"', "version = 2", "upgrade"),
        ("# Un", "Un", "line 1.*Start a title"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(read, old, new, message):
    with pytest.raises(InputError, match=f"(?s)net.toml.*{message}"):
        read(CLEAN.replace(old, new))


def test_sizes_past_the_limits():
    with pytest.raises(ValueError, match="at most 1000"):
        scenario_of(*[{}] * 1001)
    with pytest.raises(ValueError, match="at most 100"):
        scenario_of({}, capacity=[1] * 101)
    with pytest.raises(ValueError, match="queue could reach"):
        scenario_of({"rate": 1e5, "patience": 1e4})
    with pytest.raises(InputError, match="GB"):
        SliceAdmissionVectorEnv(100_000, scenario_of(*[{}] * 1000))
    with pytest.raises(InputError, match="GB"):
        SliceAdmissionVectorEnv(1000, scenario_of({"rate": 1e5, "patience": 50}))


@pytest.mark.parametrize("preset", PRESETS)
def test_the_written_file_reads_back(cli, preset):
    assert preset in cli("scenario list").out
    assert cli(f"scenario new mine.toml --from {preset}").code == 0
    mine, original = load_scenario("mine.toml"), load_scenario(preset)
    assert mine.replace(name=preset, description=original.description) == original
    assert "fee = " in Path("mine.toml").read_text(encoding="utf-8")
    assert "is valid" in cli("scenario check mine.toml").out
    assert "already exists" in cli("scenario new mine.toml").err


def test_describe(cli):
    assert (
        "The bottleneck is resource 2: admitting every request would take 3.35"
        in cli("scenario describe paper --load 5").out
    )


def test_names_stay_text_in_a_notebook():
    html = scenario_of({"name": "<b>x"}, name="<i>", resources=["<u>"])._repr_html_()
    assert all(tag in html for tag in ("&lt;b&gt;x", "&lt;i&gt;", "&lt;u&gt;"))
    assert "<u>" not in html


def test_a_slice_is_replaced_as_a_scenario_is():
    slice_ = load_scenario("cloud").slices[0]
    changed = slice_.replace(patience=2, fee=3)
    assert (changed.patience.scale, changed.fee, changed.size) == (2, 3, slice_.size)
    with pytest.raises(InputError, match=r"pateince: unknown key\. Did you mean 'patience'"):
        slice_.replace(pateince=2)
    with pytest.raises(InputError, match="fee: -1 is not allowed"):
        slice_.replace(fee=-1)


def test_the_mean_of_a_fixed_lifetime_is_in_whole_slots():
    assert scenario_of({"lifetime": {"distribution": "fixed", "scale": 2.3}}).mean_lifetimes.tolist() == [3]
