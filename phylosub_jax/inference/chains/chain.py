"""A stretch of one chain, as a pure function that any process can run. JAX is imported only where it runs."""

import time
from math import ceil
from typing import Any, NamedTuple, Protocol

import numpy as np

from phylosub_jax.inference.chains.workers import count_jobs
from phylosub_jax.inference.draws import Draw, Prediction, Recorder, Segment, choose_replicated_snvs
from phylosub_jax.maths.tree import CloneTree, renumber, top_down
from phylosub_jax.model.joint import Parameters
from phylosub_jax.model.read_model import ReadModel
from phylosub_jax.settings import Settings

Arrays = dict[str, np.ndarray]
_FIXED_TREE_WARMUP = 20  # sweeps; such a chain starts at the posterior medians


class Sampler(Protocol):
    def start(self, rng: np.random.Generator, tree: CloneTree | None) -> Any: ...

    def sweep(self, rng: np.random.Generator, state: Any, warmup_sweep: int | None) -> tuple[Any, Draw]:
        """`warmup_sweep` counts from 0, and is None after the warm-up."""

    def predict(
        self, rng: np.random.Generator, state: Any, scored: np.ndarray, replicated: np.ndarray
    ) -> Prediction: ...

    def has_settled(self, state: Any, warmup_sweep: int) -> bool: ...

    def pack(self, state: Any) -> Arrays: ...

    def unpack(self, arrays: Arrays) -> Any: ...


class Job(NamedTuple):
    key: str  # names the data and settings, so that a process can keep its sampler between stretches
    model: ReadModel
    settings: Settings  # as `decide_settings` returns them
    tracked_snvs: np.ndarray
    start: CloneTree | None = None  # for every other chain; the rest start afresh, so that they can still disagree


class Chain(NamedTuple):
    """All that the rest of a chain depends on."""

    sweeps: int  # with the whole warm-up, once that has ended
    rng_state: dict[str, Any]
    state: Arrays  # empty before the first sweep
    start: CloneTree | None = None  # any tree that it is to start from


class Stretch(NamedTuple):
    chain: Chain
    segment: Segment | None
    seconds_per_sweep: float


def new_chain(seed: int, number: int, start: CloneTree | None = None, *, on_fixed_tree: bool = False) -> Chain:
    stream = np.random.SeedSequence(seed, spawn_key=(int(on_fixed_tree), number))
    return Chain(0, dict(np.random.PCG64(stream).state), {}, start)


def advance(job: Job, chain: Chain, until: int, seconds: float) -> Stretch:
    """Sweep until the chain has made `until` sweeps or time is up. Where a stretch ends does not change the draws."""
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context

    device, warmup = find_device(job.settings.device), job.settings.warmup or 0
    rng = np.random.default_rng()
    rng.bit_generator.state = chain.rng_state
    deadline, sweeps, recorder = time.monotonic() + seconds, chain.sweeps, Recorder(job.tracked_snvs)
    replicated = choose_replicated_snvs(job.tracked_snvs, job.model.variant.shape[1])

    def predict() -> Prediction:
        """With random numbers of its own, so that the chain is the same whichever draws are predicted from."""
        own = np.random.default_rng(rng.bit_generator.state["state"]["state"])
        return sampler.predict(own, state, job.tracked_snvs, replicated)

    with sampling_context(device):
        sampler = _sampler(job, device)
        state = sampler.unpack(chain.state) if chain.state else sampler.start(rng, chain.start)
        made, began = 0, time.monotonic()
        while sweeps < until and (not made or time.monotonic() < deadline):
            state, draw = sampler.sweep(rng, state, sweeps if sweeps < warmup else None)
            if sweeps >= warmup:
                recorder.add(sweeps - warmup, draw, predict)
            settles = sweeps < warmup and job.settings.adaptive_warmup and sampler.has_settled(state, sweeps)
            sweeps, made = warmup if settles else sweeps + 1, made + 1
    advanced = Chain(sweeps, dict(rng.bit_generator.state), sampler.pack(state))
    return Stretch(advanced, recorder.segment(), (time.monotonic() - began) / max(made, 1))


def compile_last_blocks(job: Job) -> None:
    """While one worker starts a chain, another compiles what a chain needs later. They share it through JAX's cache."""
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context
    from phylosub_jax.inference.sampler import SplitMergeSampler

    with sampling_context(device := find_device(job.settings.device)):
        if isinstance(sampler := _sampler(job, device), SplitMergeSampler):
            sampler.rehearse_late_blocks()


def sample_frequencies(
    job: Job, tree: CloneTree, parameters: Parameters, rows: np.ndarray, chain: Chain, count: int
) -> tuple[Chain, np.ndarray]:
    """So many more draws of η, as shares of the cells, from a chain on a fixed tree."""
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context
    from phylosub_jax.inference.sampler import SplitMergeSampler

    rng, draws = np.random.default_rng(), []
    rng.bit_generator.state = chain.rng_state
    parents, numbers = renumber(tree.parents, top_down(tree.parents))  # as the steps number nodes
    with sampling_context(device := find_device(job.settings.device)):
        sampler = _latest.get(job.key)
        if not isinstance(sampler, SplitMergeSampler):
            sampler = SplitMergeSampler(job.model, job.settings, device)
        if chain.state:
            state = sampler.unpack(chain.state)
        else:
            state = sampler.start_on_fixed_tree(rng, CloneTree(parents, numbers[tree.assignments]), parameters, rows)
        for _ in range(count + _FIXED_TREE_WARMUP * (not chain.state)):
            state = sampler.sweep_fixed_tree(rng, state)
            draws.append(job.model.eta_in_cells(state.eta)[numbers])
    advanced = Chain(chain.sweeps + count, dict(rng.bit_generator.state), sampler.pack(state))
    return advanced, np.array(draws[-count:], dtype=np.float32)


_latest: dict[str, Sampler] = {}


def _sampler(job: Job, device: Any) -> Sampler:
    sampler = _latest.get(job.key)
    if sampler is None:
        from phylosub_jax.inference.paper.sampler import PaperSampler
        from phylosub_jax.inference.sampler import SplitMergeSampler

        _latest.clear()
        if (settings := job.settings).sampler == "paper":
            sampler = PaperSampler(job.model, settings, device)
        else:
            sampler = SplitMergeSampler(job.model, settings, device, ceil(settings.chains / count_jobs(settings)))
        _latest[job.key] = sampler
    return sampler
