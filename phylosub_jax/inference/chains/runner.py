"""Drives the chains in short stretches, over as many processes as there are."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from math import inf
from statistics import median

from phylosub_jax.inference.chains.chain import Job, advance, compile_last_blocks, new_chain
from phylosub_jax.inference.chains.checkpoint import Checkpoint
from phylosub_jax.inference.chains.meeting import Meeting, meet
from phylosub_jax.inference.draws import Draws, Segment, full_stride, gather_draws
from phylosub_jax.inference.start.schedule import SHORTEST_WARMUP

# Shorter loses less to a kill and balances better, but writes more checkpoints.
_STRETCH_SECONDS, _STRETCHES_TIMED = 1.0, 9


class Runner:
    def __init__(
        self, job: Job, executor: Executor, jobs: int, on_stretch: Callable[[], None], checkpoint: Checkpoint | None
    ) -> None:
        self._job, self._executor, self._jobs, self._on_stretch = job, executor, jobs, on_stretch
        self._warmup = job.settings.warmup or 0
        self._running: dict[Future, tuple[int, int]] = {}  # each task's chain and worker
        starts = checkpoint.starting_trees() if checkpoint else {}
        self.chains = [
            new_chain(job.settings.seed or 0, number, starts.get(number)) for number in range(job.settings.chains)
        ]
        self.segments: list[list[Segment]] = [[] for _ in self.chains]
        self._checkpoint, self._paces = checkpoint, deque[float](maxlen=_STRETCHES_TIMED)
        for number in range(len(self.chains)):
            if checkpoint and (saved := checkpoint.load(number, self._warmup)):
                self.chains[number], self.segments[number] = saved
        self._warmed = [checkpoint and checkpoint.load_end_of_warmup(number) for number in range(len(self.chains))]
        self.meeting: Meeting | None = None
        self._meet_if_due()

    def start(self, draws: int, deadline: float) -> None:
        """Gives any workers their first tasks, without waiting for them."""
        if self._jobs > 1:
            self._executor.submit(compile_last_blocks, self._job)  # any error in it comes again from the chains
            self._submit(draws, draws, deadline)

    @property
    def draws_reached(self) -> int:
        return max(0, min(chain.sweeps for chain in self.chains) - self._warmup)

    def seconds_until(self, draws: int) -> float | None:
        """At the recent pace. None until some stretches have run that compiled nothing."""
        if len(self._paces) < 2 * self._jobs + 1:
            return None
        # Most chains settle soon after they first may.
        warming = (
            min(max(SHORTEST_WARMUP - chain.sweeps, 10) if self._job.settings.adaptive_warmup else inf, left)
            for chain in self.chains
            if (left := self._warmup - chain.sweeps) > 0
        )
        drawing = (min(max(self._warmup + draws - chain.sweeps, 0), draws) for chain in self.chains)
        return (sum(warming) + sum(drawing)) * median(self._paces) / self._jobs

    def run(self, draws: int, lookahead: int, deadline: float) -> None:
        """Returns once every chain has `draws` draws, or at the deadline.

        Workers go on towards `lookahead` meanwhile, so that none idles while the caller tests for convergence.
        """
        while self.draws_reached < draws and time.monotonic() < deadline:
            self._submit(draws, lookahead if self._jobs > 1 else draws, deadline)
            for future in wait(self._running, return_when=FIRST_COMPLETED).done:
                self._collect(future)
        if self._jobs > 1 and time.monotonic() < deadline:
            self._submit(lookahead, lookahead, deadline)
        stride = full_stride(max(1, min(draws, self.draws_reached)))
        self.segments = [[segment.thinned(stride) for segment in segments] for segments in self.segments]

    def finish(self) -> None:
        for future in list(self._running):
            self._collect(future)

    def end_warmup(self) -> None:
        """For a run whose time is up before its first draw. What follows must not be resumed from."""
        self._checkpoint = None
        self.chains = [chain._replace(sweeps=max(chain.sweeps, self._warmup)) for chain in self.chains]

    def draws(self, count: int) -> Draws:
        return gather_draws(self.segments, count, self._job.tracked_snvs)

    def _submit(self, draws: int, lookahead: int, deadline: float) -> None:
        """A task goes to the worker that has just become free. It keeps to its own chains, whose tables it has."""
        for worker in sorted(set(range(self._jobs)) - {worker for _, worker in self._running.values()}):
            busy = {number for number, _ in self._running.values()}
            goals = (0,) if self._is_warming_up else (draws, lookahead)
            options = [
                (goal, number % self._jobs != worker, chain.sweeps, number)
                for goal in goals
                for number, chain in enumerate(self.chains)
                if number not in busy and chain.sweeps < self._warmup + goal
            ]
            if options:
                goal, *_, number = min(options)
                seconds = min(_STRETCH_SECONDS, deadline - time.monotonic())
                task = self._executor.submit(advance, self._job, self.chains[number], self._warmup + goal, seconds)
                self._running[task] = number, worker

    def _collect(self, future: Future) -> None:
        number, _ = self._running.pop(future)
        chain, segment, seconds = future.result()
        self._paces.append(seconds)
        if self.chains[number].sweeps < self._warmup == chain.sweeps:
            self._warmed[number] = chain
            if self._checkpoint:
                self._checkpoint.save_end_of_warmup(number, chain)
        self.chains[number] = chain
        if segment is not None:
            self.segments[number].append(segment)
        if self._checkpoint:
            self._checkpoint.save(number, chain, segment, self._warmup)
        self._meet_if_due()
        self._on_stretch()

    @property
    def _is_warming_up(self) -> bool:
        return any(chain.sweeps < self._warmup for chain in self.chains)

    def _meet_if_due(self) -> None:
        """A resumed run holds the meeting again, for the chains that have no draws yet."""
        warmed = [chain for chain in self._warmed if chain]
        if self.meeting is None and not self._is_warming_up and len(warmed) == len(self.chains):
            self.meeting = meet(warmed)
            pairs = zip(self.chains, self.meeting.chains, strict=True)
            self.chains = [met if chain.sweeps == self._warmup else chain for chain, met in pairs]
