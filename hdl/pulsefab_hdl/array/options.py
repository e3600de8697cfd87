"""A lane's memories for the neuron options of docs/reference/optional-features.md."""

from amaranth import Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.config import ArrayConfig
from pulsefab.rules.options import OPTIONS, RAMP_FRACTION, SOURCE
from pulsefab_hdl.parts.logic import ram, register

from . import layouts


def option_words(config: ArrayConfig) -> data.StructLayout:
    """The layout of the options and the ramp. One that is not built has no bits, so reads as 0."""
    f = config.formats
    words = {
        name: layouts.only_with(config, option.feature, Shape(option.bits(f), option.signed))
        for name, option in OPTIONS.items()
    }
    ramp = layouts.only_with(config, "ramp", signed(f.weight_bits + RAMP_FRACTION))
    return data.StructLayout(words | {"ramp": ramp} | _told(config))


def changing_words(config: ArrayConfig) -> data.StructLayout:
    """What a tick writes back."""
    words = option_words(config)
    return data.StructLayout(
        {name: words[name].shape for name in ("noise_state", "ramp")}
        | {"since": layouts.message(config)["since"].shape}
        | _told(config)
    )


def _told(config: ArrayConfig) -> dict[str, int]:
    """Whether FIRE has named the neuron since its last tick."""
    return {"told": 1} if SOURCE in config.features else {}


class OptionStore(wiring.Component):
    """The memories of one lane's neuron options.

    Ports:
        row, type: A neuron, whose `words` show two cycles later.
        dendrite_row: A neuron whose `since` shows two cycles later, for its synapses.
        store, store_row, changed: The end of a neuron's tick.
    """

    def __init__(self, config: ArrayConfig, lane: int) -> None:
        self._config, self._lane = config, lane
        super().__init__(
            {
                "load": In(layouts.load(config)),
                "row": In(range(config.rows)),
                "type": In(range(config.neuron_types)),
                "words": Out(option_words(config)),
                "dendrite_row": In(range(config.rows)),
                "since": Out(layouts.message(config)["since"].shape),
                "store": In(1),
                "store_row": In(range(config.rows)),
                "changed": In(changing_words(config)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        load = self.load
        # `option_value` is 0 but for OPTION, so a new type or neuron clears its options.
        for number, (name, option) in enumerate(OPTIONS.items()):
            word = self.words[name]
            if not len(word):
                continue
            if option.own:
                loaded = load.neuron | load.options[number]
                m.d.comb += word.eq(self._by_neuron(m, name, self.row, loaded, load.option_value))
            else:
                write, read = ram(m, name, word.shape(), self._config.neuron_types, one_port=True)
                m.d.comb += [
                    write.en.eq(load.neuron_type | load.options[number]),
                    write.addr.eq(load.type_index),
                    write.data.eq(load.option_value),
                    read.addr.eq(self.type),
                    word.eq(register(m, read.data, f"{name}_word")),
                ]
        if len(self.words.ramp):
            start = load.drive_value.shift_left(RAMP_FRACTION)
            m.d.comb += self.words.ramp.eq(self._by_neuron(m, "ramp", self.row, load.drive, start))
        if _told(self._config):
            told = self._by_neuron(m, "told", self.row, load.neuron | load.fire, load.fire)
            m.d.comb += self.words.told.eq(told)
        if len(self.since):
            never = Signal.like(self.since, name="never")
            m.d.comb += self.since.eq(
                self._by_neuron(m, "since", self.dendrite_row, load.neuron, never)
            )
        return m

    def _by_neuron(self, m: Module, name: str, row: Value, loaded: Value, first: Value) -> Value:
        write, read = ram(m, name, first.shape(), self._config.rows)
        changes = name in self.changed.shape().members
        storing = self.store & changes
        m.d.comb += [
            write.en.eq(storing | loaded & self.load.lanes[self._lane]),
            write.addr.eq(Mux(storing, self.store_row, self.load.row)),
            write.data.eq(Mux(storing, self.changed[name], first) if changes else first),
            read.addr.eq(row),
        ]
        return register(m, read.data, f"{name}_word")
