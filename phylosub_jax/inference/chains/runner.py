"""Drives the chains in short stretches, over as many processes as there are."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from math import inf
from statistics import median

from phylosub_jax.inference.chains.chain import Chain, Job, advance, compile_last_blocks, new_chain
from phylosub_jax.inference.chains.checkpoint import Checkpoint
from phylosub_jax.inference.chains.meeting import Meeting, meet
from phylosub_jax.inference.draws import Draws, Segment, full_stride, gather_draws
from phylosub_jax.inference.start.schedule import SHORTEST_WARMUP

# Shorter loses less to a kill and balances better, but writes more checkpoints.
_STRETCH_SECONDS, _STRETCHES_TIMED = 1.0, 9
# While only one warm-up has found the best mode, more are run. More at once suit more cores, but overshoot on two.
_SEARCHES_AT_ONCE, _MOST_SEARCHES_PER_CHAIN = 2, 5


class Runner:
    """Until the meeting, `chains` are the searches, of which there can be more than the settings' chains."""

    def __init__(
        self, job: Job, executor: Executor, jobs: int, on_stretch: Callable[[], None], checkpoint: Checkpoint | None,
        end_of_searching: float = inf,
    ) -> None:  # fmt: skip
        self._job, self._executor, self._jobs, self._on_stretch = job, executor, jobs, on_stretch
        self._warmup, self._end_of_searching = job.settings.warmup or 0, end_of_searching
        self._running: dict[Future, tuple[int, int]] = {}  # each task's chain and worker
        self._checkpoint, self._paces = checkpoint, deque[float](maxlen=_STRETCHES_TIMED)
        self.chains: list[Chain] = []
        self.segments: list[list[Segment]] = [[] for _ in range(job.settings.chains)]
        self.meeting: Meeting | None = None
        self.was_hurried = False  # then the chains began before the search had ended
        self._add_searches(job.settings.chains)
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
        drawing = (
            min(max(self._warmup + draws - chain.sweeps, 0), draws) for chain in self.chains[: len(self.segments)]
        )
        return (sum(warming) + sum(drawing)) * median(self._paces) / self._jobs

    def run(self, draws: int, lookahead: int, deadline: float) -> None:
        """Returns once every chain has `draws` draws, or at the deadline.

        Workers go on towards `lookahead` meanwhile, so that none idles while the caller tests for convergence.
        """
        while self.draws_reached < draws and time.monotonic() < deadline:
            self._submit(draws, lookahead if self._jobs > 1 else draws, deadline)
            self._collect(wait(self._running, return_when=FIRST_COMPLETED).done.pop())
        if self._jobs > 1 and time.monotonic() < deadline:
            self._submit(lookahead, lookahead, deadline)
        stride = full_stride(max(1, min(draws, self.draws_reached)))
        self.segments = [[segment.thinned(stride) for segment in segments] for segments in self.segments]

    def finish(self) -> None:
        while self._running:
            self._collect(next(iter(self._running)))

    def hurry(self) -> None:
        """For a run that is short of time: ends the search as it stands. What follows must not be resumed from."""
        wait(self._running)
        self._running.clear()
        self._checkpoint, self.was_hurried, count = None, True, self._job.settings.chains
        ended = [*self.chains[:count], *(spare for spare in self.chains[count:] if spare.sweeps == self._warmup)]
        self._begin_chains(meet([search._replace(sweeps=self._warmup) for search in ended], count))

    def draws(self, count: int) -> Draws:
        return gather_draws(self.segments, count, self._job.tracked_snvs)

    def _submit(self, draws: int, lookahead: int, deadline: float) -> None:
        """A task goes to the worker that has just become free. It keeps to its own chains, whose tables it has."""
        for worker in sorted(set(range(self._jobs)) - {worker for _, worker in self._running.values()}):
            busy = {number for number, _ in self._running.values()}
            goals = (draws, lookahead) if self.meeting else (0,)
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
        self.chains[number] = chain
        if segment is not None:
            self.segments[number].append(segment)
        if self._checkpoint and self.meeting:
            self._checkpoint.save(number, chain, segment, self._warmup)
        elif self._checkpoint:
            self._checkpoint.save_search(number, chain)
        self._meet_if_due()
        self._on_stretch()

    def _add_searches(self, count: int) -> None:
        checkpoint, seed = self._checkpoint, self._job.settings.seed or 0
        starts = checkpoint.starting_trees() if checkpoint else {}
        for number in range(len(self.chains), len(self.chains) + count):
            start = starts.get(number, self._job.start if number % 2 == 0 and number < len(self.segments) else None)
            self.chains.append((checkpoint and checkpoint.load_search(number)) or new_chain(seed, number, start))

    def _meet_if_due(self) -> None:
        """A resumed run holds the meeting again, for the chains that have no draws yet."""
        count = self._job.settings.chains
        while self.meeting is None and all(search.sweeps == self._warmup for search in self.chains):
            meeting = meet(self.chains, count)
            if meeting.found_by == 1 < count and len(self.chains) < _MOST_SEARCHES_PER_CHAIN * count:
                self._add_searches(_SEARCHES_AT_ONCE)
            else:
                self._begin_chains(meeting)
        if len(self.chains) > count and time.monotonic() > self._end_of_searching:
            self.hurry()

    def _begin_chains(self, meeting: Meeting) -> None:
        self.meeting, self.chains = meeting, list(meeting.chains)
        for number in range(len(self.chains)):
            if self._checkpoint and (saved := self._checkpoint.load(number, self._warmup)):
                self.chains[number], self.segments[number] = saved
