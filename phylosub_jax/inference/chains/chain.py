"""A stretch of one chain, as a pure function that any process can run. JAX is imported only where it runs."""

import time
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np

from phylosub_jax.inference.draws import Draw, Segment, full_stride, make_segment
from phylosub_jax.model.reads import Reads
from phylosub_jax.model.tree import CloneTree
from phylosub_jax.settings import Settings

if TYPE_CHECKING:
    from phylosub_jax.inference.split_merge import SplitMergeSampler

Arrays = dict[str, np.ndarray]


class Sampler(Protocol):
    def start(self, rng: np.random.Generator) -> Any: ...

    def sweep(self, rng: np.random.Generator, state: Any, warmup_progress: float | None) -> tuple[Any, Draw]:
        """`warmup_progress` runs from 0 to 1 during warm-up, and is None after it."""

    def pack(self, state: Any) -> Arrays: ...

    def unpack(self, arrays: Arrays) -> Any: ...


class Job(NamedTuple):
    key: str  # names the data and settings, so that a process can keep its sampler between stretches
    reads: Reads
    settings: Settings  # as `decide_settings` returns them
    tracked_snvs: np.ndarray


class Chain(NamedTuple):
    """All that the rest of a chain depends on."""

    sweeps: int  # warm-up included
    rng_state: dict[str, Any]
    state: Arrays  # empty before the first sweep


def new_chain(seed: int, number: int) -> Chain:
    return Chain(0, dict(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(0, number))).state), {})


def advance(job: Job, chain: Chain, until: int, seconds: float) -> tuple[Chain, Segment | None]:
    """Sweep until the chain has made `until` sweeps or time is up. Where a stretch ends does not change the draws."""
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context

    device, warmup = find_device(job.settings.device), job.settings.warmup or 0
    rng = np.random.default_rng()
    rng.bit_generator.state = chain.rng_state
    deadline, sweeps, draws = time.monotonic() + seconds, chain.sweeps, []
    with sampling_context(device):
        sampler = _sampler(job, device)
        state = sampler.unpack(chain.state) if chain.state else sampler.start(rng)
        while sweeps < until and (sweeps == chain.sweeps or time.monotonic() < deadline):
            state, draw = sampler.sweep(rng, state, sweeps / warmup if sweeps < warmup else None)
            if (index := sweeps - warmup) >= 0:
                whole = index % full_stride(len(draw.assignments), index + 1) == 0
                tracked = draw._replace(assignments=draw.assignments[job.tracked_snvs])
                draws.append((index, tracked, draw.assignments if whole else None))
            sweeps += 1
    advanced = Chain(sweeps, dict(rng.bit_generator.state), sampler.pack(state))
    return advanced, make_segment(draws, len(job.reads.kind)) if draws else None


def sample_frequencies(job: Job, tree: CloneTree, kappa: float, precision: float | None) -> np.ndarray:
    """Draws of η on a fixed tree."""
    from phylosub_jax.inference.blocks.runtime import find_device, sampling_context

    device = find_device(job.settings.device)
    rng = np.random.default_rng(np.random.SeedSequence(job.settings.seed, spawn_key=(1,)))
    with sampling_context(device):
        return _split_merge(job, device).sample_frequencies(rng, tree, kappa, precision)


_latest: dict[str, Sampler] = {}


def _sampler(job: Job, device: Any) -> Sampler:
    sampler = _latest.get(job.key)
    if sampler is None:
        from phylosub_jax.inference.paper.sampler import PaperSampler

        by_paper = job.settings.sampler == "paper"
        sampler = PaperSampler(job.reads, job.settings, device) if by_paper else _split_merge(job, device)
        _latest.clear()
        _latest[job.key] = sampler
    return sampler


def _split_merge(job: Job, device: Any) -> "SplitMergeSampler":
    from phylosub_jax.inference.split_merge import SplitMergeSampler

    return SplitMergeSampler(job.reads, job.settings, device)
