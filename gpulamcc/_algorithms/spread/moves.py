"""Sweeps over a level whose rows are spread: see kernels/search/spread.cuh.

    in each phase:  each member chooses for its own nodes, and tells the others who wants to move
                    every member draws the same lots, and carries out all moves
    after the last: each member hears how far its nodes' margins have been worn down

So all members have the same labels, whoever holds which rows.
"""

from functools import cached_property
from typing import Any

import numpy as np

from gpulamcc._algorithms.search.moves import Moves, Partition, Turns
from gpulamcc._algorithms.search.nodes import RUN_LENGTH, Chunk, Nodes
from gpulamcc._algorithms.spread.shards import Shards
from gpulamcc._devices.base import DeviceArray, Kernel

_UNWORN = 1 << 61  # as in the kernels
_WORDS_PER_ENTRY = 2  # of their lists
_RUNS_PER_MOVING_WARP = 32


class SpreadMoves(Moves):
    def __init__(self, nodes: Nodes, rules: dict[str, Any], shards: Shards) -> None:
        super().__init__(nodes, rules, held_runs=-(-nodes.count // RUN_LENGTH))
        self._shards, self._device = shards, (device := nodes.run.device)
        own = shards.own
        self._own_runs = range(own.start // RUN_LENGTH, -(-own.stop // RUN_LENGTH))
        self._length = device.full(1, 0, np.int64)
        self._list = device.kernel(
            "list_choices",
            **self._chosen,
            first_run=self._own_runs.start,
            length=self._length,
            words=(words := device.empty(_WORDS_PER_ENTRY * len(self._own_runs), np.int64)),
        )
        self._listed_words, self._heard = words, list[DeviceArray]()
        self._withdraw = device.kernel("withdraw_choices", **self._queued)
        self._enter = device.kernel("enter_choices", **self._queued, cargo=rules["cargo"])

    @cached_property
    def _wear(self) -> DeviceArray:
        """It stands in for the margins while nodes move, and counts down from _UNWORN."""
        return self._device.full(self._nodes.count, _UNWORN, np.int64)

    def _taken(self, words: DeviceArray) -> np.ndarray:
        [length] = self._device.take_counts(self._length)
        return self._device.download(words[: _WORDS_PER_ENTRY * length]).copy()

    def _trade_choices(self, salt: int, phase: int) -> None:
        team = self._shards.team
        if team.size == 1:
            return
        self._list(len(self._own_runs))
        own = self._taken(self._listed_words)
        for member in team.others:
            team.send(member, own)
        for words in self._heard:
            self._withdraw(len(words) // _WORDS_PER_ENTRY, words=words, phase=phase)
        self._heard = [self._device.upload(team.receive(member)) for member in team.others]
        for words in self._heard:
            self._enter(len(words) // _WORDS_PER_ENTRY, words=words, phase=phase, salt=salt)

    def _wear_margins(self, margins: DeviceArray | None) -> None:
        device, team, own = self._device, self._shards.team, self._shards.own
        for member in team.others:
            nodes = self._shards.ranges[member]
            words = device.empty(_WORDS_PER_ENTRY * len(nodes), np.int64)
            listing = {"first_node": nodes.start, "length": self._length, "words": words}
            device.launch("list_wear", len(nodes), wear=self._wear, **listing)
            team.send(member, self._taken(words))
        for member in team.others:
            words = device.upload(team.receive(member))
            device.launch("add_wear", len(words) // _WORDS_PER_ENTRY, words=words, wear=self._wear)
        device.launch(
            "wear_margins", len(own), first_node=own.start, wear=self._wear, margins=margins
        )

    def _choosing(self, chunk: Chunk, batch: int) -> list[tuple[Kernel, int]]:
        """The choices of all runs are kept at once, so a chunk has its own stretch of them."""
        runs = slice(chunk.first_run, chunk.first_run + chunk.run_count)
        chosen = {name: array[runs] for name, array in self._chosen.items()}
        turns = {"first_run": chunk.first_run, "run_count": chunk.run_count, "batch": batch}
        part_batch, part_warps = self._nodes.part_batches(chunk)
        for kernel in self._before_choosing + self._after_moving:
            kernel.set(**turns, part_batch=part_batch)
        for kernel in self._after_moving:
            kernel.set(choices=chosen["choices"])
        self._choose.set(**turns, **chosen, held_runs=chunk.run_count)
        return [
            *((kernel, part_warps) for kernel in self._before_choosing),
            (self._choose, -(-chunk.run_count // batch)),
        ]

    def _take_turns(self, partition: Partition, turns: Turns) -> None:
        device, chunks, held = self._device, self._nodes.layout.chunks, self._held_runs
        batch = device.batch_for(len(self._own_runs), busy_share=self._awake_share / 2)
        all_runs = {"first_run": 0, "run_count": held, "batch": _RUNS_PER_MOVING_WARP}
        moving = [(kernel.set(**all_runs), held) for kernel in self._doors]
        moving.append((self._apply.set(**all_runs), -(-held // _RUNS_PER_MOVING_WARP)))
        for kernel in (self._apply, *self._after_moving) * turns.disturbs:
            kernel.set(margins=self._wear)
        only = self._choosing(chunks[0], batch) if len(chunks) == 1 else None
        for phase in turns.phases:
            for chunk in chunks:
                for kernel, count in only or self._choosing(chunk, batch):
                    kernel(count, phase=phase)
            self._trade_choices(turns.salt, phase)
            for kernel, count in moving:
                kernel(count, phase=phase)
            for chunk in chunks if turns.disturbs else ():
                for kernel in self._after_moving:
                    kernel((only or self._choosing(chunk, batch))[0][1], phase=phase)
        if turns.disturbs:
            self._wear_margins(partition.margins)
