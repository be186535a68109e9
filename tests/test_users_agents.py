"""Users' agents are scored as their authors meant them, or refused."""

import functools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from baselines import MHPF, PSACCF, Fluid
from slice_env import InputError, SliceAdmissionEnv, benchmark, load_results, load_scenario
from tests.helpers import COMMAND, wait_until

SHORT = "bench --seeds 3 --horizon 20"
IN_PROCESS = "--timeout inf"


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def agent(top="", body="", count="1"):
    return f"{top}\nclass A:\n    def act(self, obs, info):\n        {body or 'pass'}\n        return [{count}] * 4\n"


def profits(folder):
    return pd.read_csv(f"{folder}/episodes.csv").groupby("agent").profit.apply(list).to_dict()


@pytest.fixture
def bench(cli, monkeypatch):
    """Runs bench without drawing the report, which takes most of its time."""
    monkeypatch.setattr("slice_env.benchmarking.reports.pages.report_html", lambda *_: "")
    return lambda options: cli(f"{SHORT} {options}")


@pytest.mark.parametrize(
    ("source", "helper"),
    [
        (agent("import knobs", count="knobs.N"), "knobs.py"),
        (agent(body="from knobs import N", count="N"), "knobs.py"),
        (agent("from kit.deep import knobs", count="knobs.N"), "kit/deep/knobs.py"),
        (agent(body="from kit import N", count="N"), "kit/knobs.py"),
        (agent("import importlib", count="importlib.import_module('kn' + 'obs').N"), "knobs.py"),
        (agent("import sys; sys.path.insert(0, __file__[:-4] + 'lib'); import knobs", count="knobs.N"), "lib/knobs.py"),
    ],
)
def test_two_files_keep_their_own_helpers(bench, source, helper):
    for version, count in (("v1", 0), ("v2", 9)):
        write({f"{version}/a.py": source, f"{version}/{helper}": f"N = {count}"})
        if helper == "kit/knobs.py":
            write({f"{version}/kit/__init__.py": "from .knobs import N"})
    write({"plain.py": agent(count="9")})
    assert bench(f"--agent v1/a.py:A --agent v2/a.py:A --agent plain.py:A --out out {IN_PROCESS}").code == 0
    found = profits("out")
    assert found["v1/a.py:A"] == [0, 0, 0] != found["v2/a.py:A"] == found["plain.py:A"]
    assert not {"knobs", "kit"} & set(sys.modules)


def test_an_edited_helper_is_another_run(bench):
    write({"a.py": agent("import knobs", count="knobs.N"), "knobs.py": "N = 1"})
    assert bench(f"--agent a.py:A --out out {IN_PROCESS}").code == 0
    write({"knobs.py": "N = 2"})
    assert "differs in: agent_contents" in bench(f"--agent a.py:A --out out {IN_PROCESS}").err


@pytest.mark.slow
def test_state_in_a_helper_and_torch_draws_do_not_depend_on_the_jobs(bench):
    write(
        {
            "a.py": agent("import state", count="next(state.calls) // 15"),
            "state.py": "import itertools\ncalls = itertools.count()",
            "b.py": agent(body="import torch", count="torch.randint(5, ()).item()"),
        }
    )
    for out, where in (("here", IN_PROCESS), ("there", "--jobs 2")):
        assert bench(f"--agent a.py:A --agent b.py:A --out {out} {where}").code == 0
    assert profits("here") == profits("there")


@pytest.mark.slow
def test_an_agent_that_hangs_or_dies_is_named_and_the_rest_is_kept(bench):
    dies_once = agent("import os") + "    def reset(self, seed):\n        seed == 1 and os.abort()"
    write(
        {
            "hangs.py": agent(body="while info['slot'] == 5: pass"),
            "dies.py": dies_once,
            "exits.py": "import os; os._exit(3)",
        }
    )
    done = bench("--agent hangs.py:A --agent dies.py:A --agent exits.py:A --agent mhpf --timeout 1 --out out")
    assert done.code == 1
    assert {name: len(rows) for name, rows in profits("out").items()} == {"dies.py:A": 2, "mhpf": 3}
    errors = {(failure.agent, failure.seed): failure.error for failure in load_results("out").failures}
    assert "It hung" in errors["hangs.py:A", 0]
    assert "Not played" in errors["hangs.py:A", 2]
    assert "signal 6" in errors["dies.py:A", 1]
    assert "exit code 3" in errors["exits.py:A", 0]
    assert all(f"{name}.py:A failed" in done.err for name in ("hangs", "dies", "exits"))


@pytest.mark.slow
@pytest.mark.parametrize("sent", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_the_command(tmp_path, sent):
    # The regular expression never ends, and never lets another thread run.
    body = "open(f'{os.getpid()}.pid', 'w'); re.match('(a+)+$', 'a' * 99 + 'b')"
    (tmp_path / "a.py").write_text(agent("import os, re", body))
    line = [*COMMAND, *f"{SHORT} --agent a.py:A --jobs 2".split()]
    heed_ctrl_c = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(line, cwd=tmp_path, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as process:
        wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2, process)
        workers = [psutil.Process(int(path.stem)) for path in tmp_path.glob("*.pid")]
        os.kill(process.pid, sent)
        complaint = process.communicate(timeout=60)[1]  # which ends only when the workers let go of it too
    time.sleep(0.2)
    assert not [worker for worker in workers if worker.is_running() and worker.status() != psutil.STATUS_ZOMBIE]
    assert sent == signal.SIGKILL or "Playing: a.py:A" in complaint


def test_an_instance_built_for_another_network_is_refused():
    paper = load_scenario(horizon=10)
    smaller = paper.replace(slices=[s.model_dump() | {"demand": [d / 4 for d in s.demand]} for s in paper.slices])
    dearer = paper.replace(slices=[s.model_dump() | {"price": 7} for s in paper.slices])

    class Mine:
        scenario = paper
        act = staticmethod(lambda obs, info: [0] * 4)

    for entrant, scenario in ((PSACCF(), smaller), (lambda: MHPF(), smaller), (Mine(), smaller), (Fluid(), dearer)):
        with pytest.raises(InputError, match=r"built for the scenario 'paper'.*(demand|earnings)"):
            benchmark({"a": entrant}, scenario)
    # Neither prices nor traffic enter PSACCF's decisions.
    rows = benchmark({"instance": PSACCF(), "class": PSACCF}, dearer, load=5, seeds=2).episodes
    assert (rows.groupby("seed").reward.nunique() == 1).all()
    with pytest.warns(UserWarning, match="other demands or capacities"):
        PSACCF().act(*SliceAdmissionEnv(smaller).reset(seed=0))


def test_the_working_folder_lends_no_helper_and_is_put_back(bench, monkeypatch):
    computed = agent("import importlib", count="importlib.import_module('kn' + 'obs').N")
    reads = "from pathlib import Path; N = int(Path('n.txt').read_text())"
    moves = agent(f"import os; os.chdir(os.path.dirname(__file__))\n{reads}", count="N")
    write({"knobs.py": "N = 0", "v2/a.py": computed, "v2/knobs.py": "N = 9", "v2/moves.py": moves, "v2/n.txt": "9"})
    write({"stays.py": agent(reads, count="N"), "n.txt": "0"})
    monkeypatch.syspath_prepend(Path.cwd())  # as python -m does
    assert bench(f"--agent v2/a.py:A --agent v2/moves.py:A --agent stays.py:A --out out {IN_PROCESS}").code == 0
    found = profits("out")
    assert found["stays.py:A"] == [0, 0, 0] != found["v2/a.py:A"] == found["v2/moves.py:A"]


@pytest.mark.slow
def test_with_several_jobs_a_constructor_may_kill_its_process():
    mine = os.getpid()

    def dies(scenario):
        assert os.getpid() != mine
        os._exit(3)

    with pytest.warns(UserWarning, match="dies failed.*exit code 3"):
        results = benchmark([dies, MHPF], horizon=5, seeds=2, jobs=2)
    assert results.episodes.agent.tolist() == ["MHPF"] * 2


def test_an_error_that_is_not_utf_8_is_saved(bench):
    write({"a.py": agent(body="raise OSError('caf\\udce9.npy')")})
    assert bench(f"--agent a.py:A --agent mhpf --out out {IN_PROCESS}").code == 1
    assert load_results("out").failures[0].error == "OSError: caf\\udce9.npy"
