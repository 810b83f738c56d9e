"""Sweeps of moves over one level: see kernels/search/moves.cuh."""

from typing import Any, NamedTuple

import numpy as np

from gpulamcc._algorithms.search.nodes import RUN_LENGTH, Nodes
from gpulamcc._core.arrays import power_of_two
from gpulamcc._devices.base import DeviceArray, Kernel
from gpulamcc._devices.source import constant

ALL_PHASES = range(RUN_LENGTH)
AWAKE = -1  # the margin of a node that takes its next turn, as in kernels/search/choice.cuh
_QUEUES_PER_RUN = 8
_WORDS_PER_PART_CHOICE = _WORDS_PER_DOOR = 3
_LEAST_WORK_TO_SHARE = 1 << 14
_ANY_LOSS = 1 << 61  # as in kernels/search/choice.cuh


class Partition(NamedTuple):
    """A clustering of a level's nodes, on the device. Sweeps change it in place."""

    labels: DeviceArray
    sums: DeviceArray  # of the nodes' cargo, by label
    margins: DeviceArray | None  # without them, no node sleeps


class Swept(NamedTuple):
    gain: int
    moves: int
    turns: int
    slots: int


class Turns(NamedTuple):
    """The order of one sweep, and whether its movers wear down their neighbours' margins."""

    salt: int
    phases: range
    disturbs: bool
    instead: Kernel | None


def tag_arguments(rules: dict[str, Any]) -> dict[str, Any]:
    """TAG_PARAMETERS of kernels/search/tags.cuh."""
    return {name: rules[name] for name in ("tag_lists", "tag_cells", "tag_cell_count")}


class Moves:
    """The kernels of one level, with their arguments set. `rules` are those that never change."""

    def __init__(self, nodes: Nodes, rules: dict[str, Any], held_runs: int = 0) -> None:
        """It keeps the choices of one chunk at a time, or of `held_runs`."""
        self._nodes, self._rules = nodes, rules
        device, (chunks, hubs) = nodes.run.device, nodes.layout
        self._held_runs = held = max([held_runs, *(chunk.run_count for chunk in chunks)])
        self._counts = device.full(len(Swept._fields), 0, np.int64)
        queue_count = power_of_two(_QUEUES_PER_RUN * held)
        chosen = {"choices": device.full(held, -1, np.int32), "gains": device.empty(held, np.int64)}
        self._queued = chosen | {
            "queue_masses": device.full(2 * queue_count, 0, np.int64),
            "queue_count": queue_count,
        }
        queued = self._queued | {"counts": self._counts}
        shared, of_parts = nodes.arguments | rules, dict.fromkeys(("hub_links", "part_choices"))
        self._before_choosing, self._after_moving, self._doors = [], [], []
        if part_count := max((chunk.part_count for chunk in chunks), default=0):
            of_parts["hub_links"] = links = device.full(2 * held, 0, np.int64)
            of_parts["part_choices"] = device.empty(_WORDS_PER_PART_CHOICE * part_count, np.int64)
            self._before_choosing = [
                device.kernel("tally_hubs", **shared, **hubs, hub_links=links),
                device.kernel("choose_for_hubs", **shared, **hubs, **of_parts),
            ]
            self._after_moving = [
                device.kernel("disturb_around_hubs", **shared, **hubs, choices=chosen["choices"])
            ]
        self._choose = device.kernel(
            "choose_moves", **shared, **hubs, **queued, **of_parts, held_runs=held
        )
        self._chosen = chosen
        self._apply = device.kernel("apply_moves", **shared, **queued)
        if rules["most_vertices"]:
            room = chosen | {
                "loads": rules["cargo"][nodes.count :],
                "most_vertices": rules["most_vertices"],
                "door_words": device.full(_WORDS_PER_DOOR * 2 * nodes.count, 0, np.int64),
            }
            names = ("queue_at_doors", "draw_at_doors", "admit_at_doors", "close_doors")
            self._doors = [device.kernel(name, **room) for name in names]
        self._claims, self._enter_tags = [], None
        if rules["tag_lists"] is not None:
            tags = tag_arguments(rules) | {"node_count": nodes.count}
            self._enter_tags = device.kernel("enter_tags", **tags)
            for name in ("claim_tags", "judge_tag_claims"):
                self._claims.append(device.kernel(name, **tags, **chosen))
        self._awake_share = 1.0

    def sweep(
        self,
        partition: Partition,
        salt: int,
        *,
        temperature: int = 0,
        disturbs: bool = False,
        only_merges: bool = False,
        fences: DeviceArray | None = None,
        least_gain: int = 0,
        steepness: float = 1,
        phases: range = ALL_PHASES,
        instead: Kernel | None = None,
    ) -> Swept:
        """Give every node that is awake one turn. A kernel `instead` gets the choices, and then
        nothing moves."""
        nodes, run, device = self._nodes, self._nodes.run, self._nodes.run.device
        of_hubs = self._before_choosing + self._after_moving
        for kernel in (self._choose, self._apply, *of_hubs):
            kernel.set(
                **partition._asdict(),
                salt=salt,
                temperature=temperature,
                only_merges=only_merges,
                fences=fences,
                least_gain=least_gain,
                pair_loss=self._rules["pair_loss"] * steepness,
            )
        self._apply.set(disturbs=disturbs)
        for kernel in self._doors:
            kernel.set(salt=salt, cluster_loads=partition.sums[2 * nodes.count :])
        if self._enter_tags is not None:
            device.fill(self._rules["tag_cells"], 0)
            self._enter_tags(nodes.count, labels=partition.labels)
        self._take_turns(partition, Turns(salt, phases, disturbs, instead))
        gain, *counts = device.take_counts(self._counts)
        swept = Swept(gain << constant("GAIN_SHIFT"), *counts)
        self._awake_share = max(swept.turns, 1) / max(nodes.count, 1)
        run.count_reading(swept.slots)
        return swept

    def _take_turns(self, partition: Partition, order: Turns) -> None:
        nodes, run, device = self._nodes, self._nodes.run, self._nodes.run.device
        salt, phases, disturbs, instead = order
        of_hubs = self._before_choosing + self._after_moving
        batch = device.batch_for(self._held_runs, busy_share=self._awake_share / 2)
        for chunk in nodes.layout.chunks:
            if run.out_of_time():
                break
            turns = {"first_run": chunk.first_run, "run_count": chunk.run_count, "batch": batch}
            part_batch, part_warps = nodes.part_batches(chunk)
            for kernel in of_hubs:
                kernel.set(**turns, part_batch=part_batch)
            # Few nodes move, so one warp carries out the choices of several.
            moving = min(8 * batch, 32)
            steps = [
                *((kernel, part_warps) for kernel in self._before_choosing),
                (self._choose.set(**turns), -(-self._held_runs // batch)),
                *((kernel.set(**turns), chunk.run_count) for kernel in self._doors),
                *((kernel.set(**turns, salt=salt), chunk.run_count) for kernel in self._claims),
                (self._apply.set(**turns | {"batch": moving}), -(-chunk.run_count // moving)),
                *((kernel, part_warps) for kernel in self._after_moving * disturbs),
            ]
            if instead is not None:
                steps[len(self._before_choosing) + 1 :] = [(instead.set(**turns), chunk.run_count)]
            device.take_turns(steps, "phase", phases, is_small=nodes.work < _LEAST_WORK_TO_SHARE)

    def best_moves(self, partition: Partition) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the best other cluster among its neighbours', and what going there would
        lose. A label that is not in use stands for being alone, and −1 for having no choice."""
        device, count = self._nodes.run.device, self._nodes.count
        targets, gains = device.full(count, -1, np.int32), device.full(count, 0, np.int64)
        note = device.kernel(
            "note_choices", **self._chosen, salt=0, targets=targets, target_gains=gains
        )
        self.sweep(partition._replace(margins=None), 0, least_gain=-_ANY_LOSS, instead=note)
        return device.download(targets), _ANY_LOSS - device.download(gains)
