"""Directed scenarios for an array with every optional feature."""

from dataclasses import replace
from itertools import product

import numpy as np

from pulsefab.array.config import ArrayConfig
from pulsefab.array.protocol import Command, Stream
from pulsefab.compiler.program import NeuronTable, TimingTable
from pulsefab.compiler.tables import quantise
from pulsefab.network.connections import AllToAll, OneToOne
from pulsefab.rules.formats import signed_range
from pulsefab.rules.kinds import Kind
from pulsefab.rules.noise import MASK_BITS
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION
from pulsefab.rules.static import StaticSynapse
from pulsefab_sim.benches.player import Scenario

from .directed import add_silent_row, having, integer_network, loaded, scenario_of, tried


def _with_options(table: NeuronTable, **options: int) -> NeuronTable:
    return replace(table, options={name: np.array(word) for name, word in options.items()})


def lone_options(config: ArrayConfig) -> Scenario:
    """A scenario with each bit of each option alone, as any one must switch its feature on."""
    f, network, steps = config.formats, integer_network(config), []
    network.add_population("speaking", config.lanes, input=5, input_weight=1, threshold=8)
    add_silent_row(network, config, "hearing")
    network.connect("speaking", "hearing", OneToOne(), StaticSynapse(7))
    program = quantise(network)
    hearing = _with_options(program.neurons[1], inhibition=1)
    for name, option in OPTIONS.items():
        for bit in range(option.bits(f) - option.signed):
            # The timer passes an option that is compared with it in the first ticks.
            speaking = having(program.neurons[0], pulse_ticks=min(2**bit + 2, 2**f.timer_bits - 1))
            neurons = _with_options(speaking, **{name: 2**bit}), hearing
            steps += tried(replace(program, neurons=neurons), config, 7)
    return scenario_of("lone options", steps)


def ramp_fractions(config: ArrayConfig) -> Scenario:
    """Ramps that come within one step of a whole input after a few ticks, on either side.

    No reply shows a ramp's fraction, but here a wrong bit of it changes the input.
    """
    network, steps = integer_network(config), []
    low, high = signed_range(config.formats.weight_bits)
    for index, drive in enumerate((low, -33, 33, high)):
        add_silent_row(network, config, f"row{index}", drive)
    program = quantise(network)
    for ticks, side in product(range(3, 32, 2), (1, -1)):
        slope = pow(side * ticks, -1, 2**RAMP_FRACTION)
        neurons = tuple(_with_options(table, slope=slope) for table in program.neurons)
        steps += tried(replace(program, neurons=neurons), config, ticks + 1)
    return scenario_of("ramp fractions", steps)


def gate_steps(config: ArrayConfig) -> Scenario:
    """A scenario with every gate at every rate of one bit: a step is whole, or one bit rounds."""
    f, network, steps = config.formats, integer_network(config), []
    network.add_population("all", config.neurons)
    program = quantise(network)
    gates = np.repeat(np.arange(2 ** (f.timer_bits - 1)), config.lanes)
    for bit, first in product(range(f.coefficient_bits), range(0, len(gates), config.neurons)):
        timer = 2 * np.resize(gates[first:], config.neurons)
        table = replace(_with_options(program.neurons[0], gate_rate=2**bit), timer=timer)
        steps += tried(replace(program, neurons=(table,)), config, 2)
    return scenario_of("gate steps", steps)


def every_lag(config: ArrayConfig) -> Scenario:
    """A scenario with two rows whose periods differ by a tick, so meet at every pair of ages."""
    network, window = integer_network(config), config.window
    longest = 2**config.formats.timer_bits - 1
    for name, period in (("early", longest + 1), ("late", longest + 2)):
        network.add_population(name, config.lanes, input=1, input_weight=1, threshold=period)
    network.connect("early", "late", AllToAll(), StaticSynapse(0))
    program = quantise(network)
    # Pulses of no length, so that the weight that is learnt moves no pulse.
    timer = {"pulse_end": longest, "refractory_end": longest}
    neurons = tuple(
        _with_options(having(table, pulse_ticks=longest), **timer) for table in program.neurons
    )
    changes = np.random.default_rng(0).permutation(np.arange(1 - window, window))
    program = replace(
        program,
        neurons=neurons,
        synapses=(replace(program.synapses[0], kind=Kind.TIMING),),
        timing=TimingTable(changes, *signed_range(config.formats.weight_bits)),
    )
    steps = tried(program, config, (longest + 2) ** 2)
    return scenario_of("every lag", steps)


def long_noise(config: ArrayConfig) -> Scenario:
    """A run in which the top of the noise's mask acts, and a ramp's lowest bit adds up."""
    f, network = config.formats, integer_network(config)
    lengths = range(0, MASK_BITS + 1, 4)
    for index, bits in enumerate(lengths):
        add_silent_row(network, config, f"mask{bits}", (-1) ** index * 2 ** (f.weight_bits - 2))
    program = quantise(network)
    shared = {"leak": 2 ** (f.coefficient_bits - 1), "slope": 3, "noise": 200, "noise_state": 1}
    neurons = tuple(
        _with_options(table, noise_mask=2**bits - 1, **shared)
        for table, bits in zip(program.neurons, lengths, strict=True)
    )
    session, load = loaded(replace(program, neurons=neurons), config, watched=False)
    steps, piece = [load], 2**MASK_BITS // 8 + 1
    for _ in range(8):
        steps += [session.run(piece, Stream(0)), session.ask(Command.READ_STATE)]
    return scenario_of("long noise", steps, piece)
