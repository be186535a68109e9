"""The layout, the compiled-code cache, and the built wheel."""

import ast
import os
import shutil
import subprocess
import sys
import zipfile

import pytest

import agents
import baselines
import slice_env
from slice_env.core import slot
from slice_env.core.state import Model
from tests.helpers import ROOT, run_python

PACKAGES = ("slice_env", "baselines", "agents")


def test_no_module_uses_anothers_private_names():
    foreign = {
        "_asdict",
        "_fields",
        "_field_defaults",
        "_make",
        "_replace",
        "_exit",
        "_cache",
    }  # of named tuples, os and numba
    foreign |= {"_get_indices", "_options", "_reset_options", "_reset_seeds", "_seeds"}  # SB3 has a VecEnv use these
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        used = {node.attr for node in attributes if isinstance(node.ctx, ast.Load)}
        used |= {part for node in nodes if isinstance(node, ast.ImportFrom) for part in node.module.split(".")}
        used |= {node.name for node in nodes if isinstance(node, ast.alias)}
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
        private = {name for name in used - own - foreign if name.startswith("_") and not name.endswith("__")}
        assert not private, path


def test_help_loads_nothing_slow():
    code = "import sys, slice_env.cli.app; print(*sys.modules)"
    assert not {"numba", "pydantic", "scipy", "pandas", "rich"} & set(run_python(code).split())


def test_every_public_name_is_in_the_reference():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    generated = "".join(page.read_text(encoding="utf-8") for page in ROOT.glob("docs/reference/*.md"))
    for package in (slice_env, baselines, agents):
        for name in package.__all__:
            assert getattr(package, name) is not None
            assert f"`{name}" in reference, name
            assert f":: {package.__name__}.{name}" in generated, name


@pytest.mark.slow
def test_importing_is_light():
    used = "slice_env.SliceAdmissionEnv, baselines.PSACCF, agents.load_agent"
    loaded = run_python(f"import sys, slice_env, baselines, agents; {used}; print(*sys.modules)").split()
    assert not {"torch", "pandas", "matplotlib"} & set(loaded)


def test_a_few_compilations_serve_every_scenario():
    for preset in slice_env.PRESETS:
        slice_env.SliceAdmissionVectorEnv(3, preset, preemption=preset == "metro").reset(seed=0)
    # One without a window and one with. Stacks of several networks have a third.
    for kernel in (slot.advance, slot.prepare):
        assert sum(signature[0].instance_class is Model for signature in kernel.signatures) == 2


@pytest.mark.slow
def test_without_the_extras_and_beside_a_users_own_folders(tmp_path):
    for name in ("agents", "baselines"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "__init__.py").write_text("raise SystemExit('the wrong package')")
    code = """
import sys
sys.modules.update(torch=None, stable_baselines3=None, distributed=None)
sys.stderr = sys.stdout
from slice_env.cli import main
short = "bench --seeds 2 --horizon 9"
for line in (short, short + " --jobs 2", "train", "bench --cluster 127.0.0.1:1"):
    sys.argv[1:] = line.split()
    try:
        main()
    except SystemExit as stop:
        print("exit", stop.code)
"""
    *parts, _ = run_python(code, cwd=tmp_path).split("exit")
    assert "ppo" in parts[0]
    assert "ppo" in parts[1]
    assert 'pip install ".[rl]"' in parts[2]
    assert 'pip install ".[cluster]"' in parts[3]


@pytest.mark.slow
def test_the_cache_is_used_notices_other_files_and_is_optional(tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    code = """
import baselines
from baselines.greedy import _decide as kernel
action = baselines.Greedy().act({"queue_lengths": [0, 0, 0, 500], "available_resources": [2, 2]})
print(action[3], len(kernel.stats.cache_hits))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    assert [run_python(code, cwd=tmp_path, env=environment).split() for _ in range(2)] == [["100", "0"], ["100", "1"]]
    source = tmp_path / "slice_env/core/fitting.py"
    source.write_text(source.read_text().replace("int(room / demand)", "int(room / demand) - 1"))
    assert run_python(code, cwd=tmp_path, env=environment).split() == ["99", "0"]
    # Files stand where the folders would go, because permissions do not stop every user.
    shutil.rmtree(tmp_path / "slice_env/core/__pycache__", ignore_errors=True)
    (tmp_path / "slice_env/core/__pycache__").touch()
    nowhere = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(source))
    assert run_python(code, cwd=tmp_path, env=os.environ | nowhere).split() == ["99", "0"]


@pytest.mark.slow
def test_the_wheel_runs_from_another_folder(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    code = f"""
import os, sys
os.environ["NUMBA_DISABLE_JIT"] = "1"  # .ci/lowest compiles an installed copy
sys.path.insert(0, {str(tmp_path / "site")!r})
import slice_env.cli
print(slice_env.__file__)
sys.argv[1:] = "bench --seeds 2 --horizon 9 --out out".split()
slice_env.cli.main()
"""
    printed = run_python(code, cwd=tmp_path)
    assert printed.startswith(str(tmp_path / "site"))
    assert "ppo" in printed
    assert (tmp_path / "out/report.html").exists()
