"""The weighted trials of importance sampling on an OpenCL device, with the CPU's bits."""

import functools
import threading
from typing import Any

import numpy as np
import pyopencl as cl
from numpy.typing import NDArray

from treefall.circuit.graph import CircuitBuilder
from treefall.errors import TreefallError
from treefall.sampling.backends.devices import Device, off_the_clock
from treefall.sampling.backends.opencl_program import context_of, reported, sampler_program, upload
from treefall.sampling.backends.opencl_source import COVER_SETS
from treefall.sampling.rare.network import network_of
from treefall.sampling.rare.trials import Draw, Order, Trials, draw, new_keys, new_trials
from treefall.sampling.rare.walk import NO_START, NO_WALK, Starts, table_size

_KERNELS = ("walk_trials", "draw_events", "check_demands", "count_covers")
_WALKERS_PER_UNIT = {"CPU": 256, "GPU": 1024, "accelerator": 1024}
_SEGMENT_STEPS = 2**16  # nodes and edges in one launch, for a desktop's watchdog


class DeviceDrawer:
    """It holds no memory between orders, so any number of targets can take turns on it."""

    def __init__(self, device: Device, memory_limit: float) -> None:
        self._device = device
        program, self._group = sampler_program(device)
        self._kernels = {name: cl.Kernel(program, name) for name in _KERNELS}
        self._queue = cl.CommandQueue(context_of(device))
        # The walks' scratch may take this much, and so may the rows.
        self._room = min(device.largest_buffer, device.memory // 4, int(memory_limit * 2**29))

    def __call__(self, order: Order) -> Trials:
        network, count = order.network, len(order.chosen)
        trials = new_trials(network, 64 * len(order.keys))
        if count:
            nodes = len(network.chance) // 2
            sizes = network.first, network.root, nodes, len(network.inputs)
            wiring = (*sizes, *self._upload(network.threshold, network.start, network.inputs, network.chance))
            chosen = np.append(order.chosen, np.full(-count % 64, NO_WALK, np.int32))
            words = self._most(32 * nodes + 2048)  # rows, demands and sets, and what each trial has
            for first in range(0, len(order.keys), words):
                part = slice(64 * first, 64 * (first + words))
                piece = order._replace(chosen=chosen[part], keys=order.keys[first : first + words])
                self._draw(
                    piece, wiring, Trials(trials.sets[part], trials.weights[part], trials.covers[part])
                )
        return Trials(trials.sets[:count], trials.weights[:count], trials.covers[:count])

    def _draw(self, order: Order, wiring: tuple[Any, ...], out: Trials) -> None:
        network, counted, words = order.network, order.counted, len(order.keys)
        nodes, keys = len(network.chance) // 2, upload(self._device, order.keys)
        must, rows, broken = (self._zeros(8 * words * height) for height in (2 * nodes, nodes, 1))
        sets, weights, covers = (self._zeros(column.nbytes) for column in out)
        self._walk(order, wiring, keys, must, weights)
        self._launch("draw_events", words * out.sets.shape[1], *wiring, words, keys, must, rows, sets)
        steps = np.arange(nodes) + np.append(np.zeros(network.first, np.int64), network.start[:-1])
        cuts = np.unique(steps // _SEGMENT_STEPS, return_index=True)[1].tolist()
        for begin, end in zip(cuts, [*cuts[1:], nodes], strict=True):
            self._launch("check_demands", words, begin, end, *wiring, words, must, rows, broken)
        if set_count := len(counted.walks):
            items, listed = words * -(-set_count // COVER_SETS), self._upload(counted.begin, counted.literals)
            self._launch("count_covers", items, set_count, *listed, words, rows, broken, covers)
        failed = np.empty(8 * words, np.uint8)
        for array, buffer in zip((*out, failed), (sets, weights, covers, broken), strict=True):
            cl.enqueue_copy(self._queue, array, buffer)
        out.weights[np.unpackbits(failed, bitorder="little").view(np.bool_)] = 0.0

    def _walk(self, order: Order, wiring: tuple[Any, ...], keys: Any, must: Any, weights: Any) -> None:
        network, chosen = order.network, order.chosen
        nodes, count = len(network.chance) // 2, len(chosen)
        cells = 3 * nodes + len(network.inputs) + int(np.diff(network.start).max(initial=0))
        reals = 2 * nodes + table_size(network)
        walkers, wave = 1, count
        if (chosen == NO_START).any() or order.starts.walks[chosen[chosen >= 0]].any():
            busy = self._device.compute_units * _WALKERS_PER_UNIT[self._device.kind]
            walkers = wave = min(count, busy, self._most(nodes + 4 * cells + 8 * reals))
        given = self._upload(
            network.parent_start, network.parents, network.options, order.boost, *order.starts, chosen
        )
        marks, whole, real = (
            self._zeros(walkers * nodes),
            *map(self._buffer, (4 * walkers * cells, 8 * walkers * reals)),
        )
        shared = *wiring, *given, keys, marks, whole, cells, real, reals, len(order.keys), must, weights
        for first in range(0, count, wave):
            self._launch("walk_trials", min(wave, count - first), first, min(first + wave, count), *shared)

    def _most(self, size: int) -> int:
        """How many things of this many bytes have room."""
        if size > min(self._device.largest_buffer, self._device.memory // 4):
            raise TreefallError(f"{self._device}: has too little memory for this target's weighted trials")
        return max(1, self._room // size)

    def _upload(self, *arrays: NDArray[Any]) -> list[Any]:
        return [upload(self._device, array) for array in arrays]

    def _buffer(self, size: int) -> Any:
        return cl.Buffer(context_of(self._device), cl.mem_flags.READ_WRITE, size)

    def _zeros(self, size: int) -> Any:
        buffer = self._buffer(-(-size // 8) * 8)
        cl.enqueue_fill_buffer(self._queue, buffer, np.uint64(0), 0, buffer.size)
        return buffer

    def _launch(self, name: str, items: int, *arguments: Any) -> None:
        kernel, group = self._kernels[name], self._group
        kernel.set_args(*(np.int32(value) if isinstance(value, int) else value for value in arguments))
        cl.enqueue_nd_range_kernel(self._queue, kernel, (-(-items // group) * group,), (group,))


def open_drawer(device: Device, memory_limit: float) -> Draw:
    with reported(device):
        return _checked_drawer(device, memory_limit, sampler_program(device)[0].int_ptr)


@functools.cache
def _checked_drawer(device: Device, memory_limit: float, _program: int) -> Draw:
    """Drivers do miscompile, so a device must first match the CPU on an order that has everything."""
    drawer, lock, order = DeviceDrawer(device, memory_limit), threading.Lock(), _test_order()
    with off_the_clock():  # some drivers finish compiling at the first launch
        pairs: Any = zip(drawer(order), draw(order), strict=True)
        if not all(np.array_equal(found, expected) for found, expected in pairs):
            raise TreefallError(f"{device}: gives wrong weights on a test circuit; update its driver")

    def run(order: Order) -> Trials:
        with lock, reported(device):  # runs share the kernels, and the room
            return drawer(order)

    return run


def _test_order() -> Order:
    builder, rng = CircuitBuilder(), np.random.default_rng(0)
    events = [builder.event(p) for p in np.geomspace(1e-60, 0.4, 70)]
    votes = [builder.at_least(3, events[:9]), builder.at_least(5, events[60:]), builder.parity(events[66:])]
    root = builder.all_of([builder.any_of(votes[:2]), votes[2] ^ 1, builder.any_of(events[5:62:7])])
    network = network_of(builder.build([root]))
    literals = np.array([10, 12, 14, 16], np.int32)
    starts = Starts(np.array([0, 1, 4], np.int32), literals, np.array([True, False]))
    chosen, boost = rng.integers(NO_WALK, 2, 150, np.int32), 10 ** rng.uniform(-9, 9, len(network.options))
    return Order(network, boost, starts, chosen, new_keys(len(chosen), rng), starts)
