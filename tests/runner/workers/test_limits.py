"""Whatever a solver does costs only the puzzle on which it does it."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

import cvxbench
from cvxbench.results.provenance import anonymous
from cvxbench.results.records import read_records

pytestmark = pytest.mark.skipif(os.name == "nt", reason="these solvers use POSIX signals")

SLEEPER = "subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'], start_new_session=True)"
FAULTS = {
    "loops": ("signal.signal(signal.SIGTERM, signal.SIG_IGN); sum(range(10**15))", "timeout", "in solve"),
    "hangs with a child": (f"note({SLEEPER}.pid); time.sleep(600)", "timeout", "no answer within 3 s"),
    "leaves a child": (f"note({SLEEPER}.pid)", "ok", None),
    "leaves a daemon": (f"os.fork() or (note({SLEEPER}.pid), os._exit(0)); os.wait()", "ok", None),
    "dies and leaves a child": (f"note({SLEEPER}.pid); os._exit(3)", "error", "status 3"),
    "kills its guard": (f"note({SLEEPER}.pid); os.kill(os.getppid(), 9); 1 / 0", "error", "ZeroDivision"),
    "eats memory": ("kept = b'x' * 2**28; time.sleep(600)", "memory", "the limit is 0.2 GB"),
    "spikes": ("b'x' * 2**28", "memory", "the limit is 0.2 GB"),
    "has a greedy child": (
        "subprocess.run([sys.executable, '-c', 'import time; x = b\"x\" * 2**28; time.sleep(600)'])",
        "memory",
        "the limit is 0.2 GB",
    ),
    "reserves address space": ("kept = mmap.mmap(-1, 2**31)", "ok", None),
    "segfaults": ("ctypes.string_at(0)", "error", "SIGSEGV"),
    "exits": ("sys.exit(0)", "error", "sys.exit(0)"),
    "vanishes": ("print('last words'); os._exit(7)", "error", "status 7\n\nOutput:\nlast words"),
    "raises": ("open(os.path.expanduser('~/no such/weights.pt'))", "error", "FileNotFoundError"),
    "names its user": ("raise OSError(f'{getpass.getuser()}@{platform.node()}')", "error", "<user>@<host>"),
    "floods": ("print('{\"status\": \"ok\"}\\n' * 10**6); print('the end', 1 / 0)", "error", "ZeroDivision"),
    "chatters": ("os.write(1, b'\\xff{}\\n' * 10**5)", "ok", None),
    "reads": ("input()", "error", "EOFError"),
    "changes the puzzle": ("puzzle.pieces.pop()", "invalid", "poses for"),
    "returns nonsense": ("return 42", "invalid", "got int"),
    "returns NaN": ("return Solution([(0, float('nan'), 0)] * n)", "invalid", "not finite"),
}  # fmt: skip
FIRST = 5  # pieces in the puzzle of the first fault; the smallest puzzle, which comes last, has none


@pytest.fixture(scope="module")
def unruly(tmp_path_factory):
    root = tmp_path_factory.mktemp("a b")
    sizes = range(FIRST - 1, FIRST + len(FAULTS))
    dataset = cvxbench.make_dataset(images="none", sizes=sizes, count=len(sizes), xi=0, root=root)
    lines = [
        "import ctypes, getpass, mmap, os, platform, signal, subprocess, sys, time",
        "platform.node = lambda: 'lab7.example.org'",
        "from cvxbench import Solution",
        "from cvxbench.solvers import lengths",
        f"def note(pid): print(pid, file=open({str(root / 'pids')!r}, 'a'), flush=True)",
        "def solve(puzzle):",
        "    n = len(puzzle.pieces); note(os.getpid())",
        "    signal.alarm(40)",  # If a limit does not hold, the test fails rather than hangs.
        *(f"    if n == {n}: {code}" for n, (code, *_) in enumerate(FAULTS.values(), FIRST)),
        "    return lengths.solve(puzzle)",
    ]
    (root / "unruly.py").write_text("\n".join(lines))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LOGNAME", "annabel")
        patch.setattr("platform.node", lambda: "lab7.example.org")
        cvxbench.run(root / "unruly.py", dataset, timeout=3, memory=0.2, jobs=2, root=root)
    return root, {record.pieces: record for record in read_records(root)}


@pytest.mark.slow
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gets_its_status_and_reason(unruly, fault):
    record, (_, status, reason) = unruly[1][FIRST + list(FAULTS).index(fault)], FAULTS[fault]
    assert record.status == status
    if status == "ok":
        assert (record.f1, record.reason) == (1, None)
    else:
        assert (record.f1, record.q_pos, record.solution) == (0, 0, None)
        assert reason in record.reason
        assert len(record.reason) < 6000


@pytest.mark.slow
def test_the_next_puzzle_is_unharmed_and_no_process_is_left(unruly, gone):
    root, records = unruly
    assert records[FIRST - 1].f1 == 1
    pids = (root / "pids").read_text().split()
    assert len(pids) >= len(records) + 3
    assert all(map(gone, pids))


@pytest.mark.slow
def test_records_name_no_user_host_or_absolute_path(unruly):
    text = "\n".join(str(value) for record in unruly[1].values() for _, value in record)
    assert 'File "unruly.py", line' in text
    assert not re.search(r"""[\s"']/\w""", text)
    assert not re.search("annabel|lab7", text)


def test_an_account_that_names_nobody_stays_an_ordinary_word(monkeypatch):
    monkeypatch.setenv("LOGNAME", "root")
    assert anonymous("no square root of -1") == "no square root of -1"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('File "/home/ann/my code/a.py", line 3', 'File "a.py", line 3'),
        (r"cannot open C:\Users\Ann\w.pt: denied", "cannot open w.pt: denied"),
        ("--model=/srv/m/x.bin and/or 1/2 a / b", "--model=x.bin and/or 1/2 a / b"),
        ("\x1b[31msee\x1b[0m https://example.org/a/b", "see https://example.org/a/b"),
    ],
)
def test_paths_are_cut_to_their_last_part(text, expected):
    assert anonymous(text) == expected


def test_a_solver_may_spawn_processes_that_run_its_own_functions(write):
    write(
        "solvers/pooled.py",
        """
        import concurrent.futures, multiprocessing
        def twice(text): return text * 2
        def solve(puzzle):
            with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                return nothing(puzzle, *pool.map(twice, "a"))
        """,
    )
    assert list(cvxbench.run("pooled", jobs=1).notes) == [["aa"]] * 3


def test_an_answer_just_past_the_limit_is_a_timeout(write):
    write("solvers/late.py", "def solve(p): time.sleep(0.15); return nothing(p)")
    assert list(cvxbench.run("late", timeout=0.1, jobs=1).status) == ["timeout"] * 3


def test_a_process_left_running_is_ended_before_the_next_puzzle(write, noted):
    write(
        "solvers/mine.py",
        f"""
        import psutil, subprocess
        def solve(puzzle):
            note(len(psutil.Process().children()))
            {SLEEPER}
            return nothing(puzzle)
        """,
    )
    cvxbench.run("mine", jobs=1)
    assert noted() == ["0"] * 3


def test_a_peak_between_two_looks_at_the_memory_counts(write, monkeypatch):
    monkeypatch.setattr("cvxbench.runner.workers.supervisor.Worker._resident", lambda _: 0)
    write("solvers/spiky.py", "def solve(p): b'x' * (2**28 * (len(p.pieces) == 6)); return nothing(p)")
    assert list(cvxbench.run("spiky", memory=0.2, jobs=1).status) == ["ok", "ok", "memory"]


@pytest.mark.slow
def test_memory_kept_from_earlier_puzzles_does_not_count(write):
    write("solvers/leaky.py", "kept = []\ndef solve(p): kept.append(b'x' * 10**8); return nothing(p)")
    assert list(cvxbench.run("leaky", memory=0.2, jobs=1).status) == ["ok"] * 3


def test_a_worker_serves_one_level_on_one_thread_and_is_told_nothing_of_the_dataset(root, write, monkeypatch):
    dataset = cvxbench.make_dataset(images="none", count=2, pieces=4, xi=[0, 0.001], seed=987654, name="hush")
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    monkeypatch.setenv("MY_DATA", str(dataset.folder.resolve()))
    write(
        "solvers/nosy.py",
        """
        import gc, json, pathlib
        from cvxbench import Truth
        def solve(puzzle):
            files = [path.read_bytes().decode("latin-1") for path in pathlib.Path().rglob("*")]
            seen = [sys.orig_argv, dict(os.environ), os.getcwd(), os.listdir(), files]
            truths = [x for x in gc.get_objects() if isinstance(x, Truth)]
            threads = os.environ["OMP_NUM_THREADS"]
            note(json.dumps([os.getpid(), puzzle.epsilon > 0, threads, len(truths), seen]))
            return nothing(puzzle)
        """,
    )
    assert set(cvxbench.run("nosy", "hush", jobs=1).status) == {"ok"}
    calls = [json.loads(line) for line in (root / "log").read_text().splitlines()]
    assert len({call[0] for call in calls}) == len({tuple(call[:2]) for call in calls}) == 2
    for _, _, threads, truths, seen in calls:
        assert (threads, truths) == ("1", 0)
        secrets = ["hush", "987654", *(entry.id for entry in dataset.manifest.puzzles)]
        assert not [secret for secret in secrets if secret in str(seen)]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_an_ended_run_leaves_no_process_and_resumes(root, write, noted, cli, wait_until, gone, ending):
    write(
        "solvers/slow.py",
        f"""
        import subprocess
        def solve(puzzle):
            if len(puzzle.pieces) == 4 and not os.path.exists({str(root / "go")!r}):
                note(f"stuck {{os.getpid()}} {{{SLEEPER}.pid}} {{os.getcwd()}}")
                sum(range(10**15))
            note(len(puzzle.pieces))
            return nothing(puzzle)
        """,
    )
    first = subprocess.Popen(
        [sys.executable, "-m", "cvxbench", "run", "slow", "--jobs", "1"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        wait_until(lambda: len(noted()) == 3 and len(list(read_records())) == 2)
        first.send_signal(getattr(signal, ending))
        assert first.wait(60) == (130 if ending == "SIGINT" else -signal.SIGKILL)
    finally:
        first.kill()
    _, *pids, scratch = noted()[2].split(maxsplit=3)
    wait_until(lambda: all(map(gone, pids)) and not (root / scratch).exists())
    (root / "go").touch()
    assert len(cli("run", "slow", "--json").stdout.splitlines()) == 3
    assert noted()[3:] == ["4"]
