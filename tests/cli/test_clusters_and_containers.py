import errno
import fcntl
import os
import signal
import subprocess
import sys

import pytest

from phylosub_jax.errors import InputError, WorkerLostError
from phylosub_jax.inference.chains.workers import worker_pool
from phylosub_jax.report import publishing

SET_UP = "from phylosub_jax.inference.chains.processes import configure_own_process as set_up; set_up({device!r})\n"
COMPILE = "import jax; print(jax.jit(lambda x: x + 1)(1))"


def in_own_process(code, device="cpu", **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("JAX", "XDG", "PHYLO"))}
    command = sys.executable, "-c", SET_UP.format(device=device) + code
    return subprocess.run(command, capture_output=True, text=True, env=environment | variables, check=True)


def test_a_home_that_cannot_be_written_costs_one_warning(tmp_path):
    (home := tmp_path / "a file").touch()  # permissions would not stop root
    code = "from phylosub_jax.posterior.arviz_bridge import arviz; arviz()\n" + COMPILE
    done = in_own_process(code, HOME=str(home))
    assert done.stdout == "2\n" and done.stderr.count("\n") == 1 and "PHYLOSUB_CACHE_DIR" in done.stderr


def test_a_truncated_entry_of_the_cache_is_replaced(tmp_path):
    in_own_process(COMPILE, PHYLOSUB_CACHE_DIR=str(tmp_path))
    (entry,) = (tmp_path / "compiled").glob("*lambda*-cache")
    entry.write_bytes(entry.read_bytes()[:100])
    done = in_own_process(COMPILE, PHYLOSUB_CACHE_DIR=str(tmp_path))
    assert entry.stat().st_size > 100 and not done.stderr


@pytest.mark.parametrize(("device", "platforms"), [("cpu", "cpu"), ("gpu", "None")])
def test_only_a_run_on_the_gpu_may_start_one(tmp_path, device, platforms):
    done = in_own_process("import os; print(os.environ.get('JAX_PLATFORMS'))", device, PHYLOSUB_CACHE_DIR=str(tmp_path))
    assert done.stdout.strip() == platforms


@pytest.mark.parametrize(("variables", "hands_over"), [({}, False), ({"JAX_CPU_ENABLE_ASYNC_DISPATCH": "true"}, True)])
def test_our_processes_hand_no_work_to_another_thread_unless_asked(tmp_path, variables, hands_over):
    code = (
        "from phylosub_jax.inference.blocks.runtime import find_device, jax; find_device('cpu')\n"
        "print(jax.config.values['jax_cpu_enable_async_dispatch'])"
    )
    assert in_own_process(code, PHYLOSUB_CACHE_DIR=str(tmp_path), **variables).stdout.strip() == str(hands_over)


@pytest.mark.parametrize(("name", "value"), [("XLA_FLAGS", "--xla_no_such_flag"), ("JAX_PLATFORMS", "abacus")])
def test_a_variable_that_jax_refuses_is_named(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=f"{name}='{value}'.*--resume.*JAX said: .*{value}"), worker_pool(1):
        pass


def test_a_killed_worker_is_named_with_the_way_on():
    with pytest.raises(WorkerLostError, match=r"SIGKILL.*--resume"), worker_pool(2) as executor:
        executor.submit(signal.raise_signal, signal.SIGKILL).result()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_costs_one_warning(tmp_path, monkeypatch, capsys, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    publishing._tell_of_no_locks.cache_clear()
    for _ in range(2):
        with publishing.claimed(tmp_path):
            pass
    assert capsys.readouterr().err.count("no locks") == 1
