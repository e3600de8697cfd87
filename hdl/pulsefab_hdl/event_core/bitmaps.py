"""The pulses as bitmaps, with a bit for every neuron. So no burst can overflow anything."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from pulsefab.array.event_core.config import EventConfig
from pulsefab.array.event_core.protocol import GROUP, Memory
from pulsefab_hdl.parts.logic import delay, ram, register, taps, write_either

from . import layouts
from .loader import host_ports
from .scanner import Scanner


class Bitmaps(wiring.Component):
    """Which neurons the host has told to fire, which have fired, and which sent in recent ticks.

    Ports:
        early, told: A row that enters the lanes, and four cycles later those of it that are told.
        late, outcomes: A row that leaves them.
        done: Strobe for a tick whose last row has been stored.
        scan, scanning, found: A `Scanner` over these bitmaps.
    """

    def __init__(self, config: EventConfig) -> None:
        self._config = config
        self._rows_bits = (GROUP // config.lanes - 1).bit_length()  # of the rows in a word
        super().__init__(
            {name: host_ports(config)[name].flip() for name in ("load", "clear", "fire")}
            | {
                "early": In(layouts.step(config)),
                "told": Out(config.lanes),
                "late": In(layouts.step(config)),
                "outcomes": In(layouts.outcome(config)).array(config.lanes),
                "done": Out(1),
                "scan": In(layouts.scan(config)),
                "scanning": Out(1),
                "found": Out(stream.Signature(layouts.pulse(config))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, config, load, late = Module(), self._config, self.load, self.late
        words = config.tables[Memory.HISTORY].entries
        # The first word of the latest tick's bitmap, and of the one that the lanes are filling.
        latest, filling = Signal(range(words)), Signal(range(words))
        m.d.sync += filling.eq(Mux(latest == words - config.groups, 0, latest + config.groups))

        gathered = {name: self._gathered(m, name) for name in ("fired", "sending", "onset")}
        closes = late.valid & (late.final | late.row[: self._rows_bits].all())
        if len(late.row) < self._rows_bits:
            closes = late.valid & late.final
        whole, ends = taps(m, Cat(closes, late.valid & late.final), 1, "closing")[-1]
        group = register(m, late.row[self._rows_bits :], "group")
        m.d.sync += self.done.eq(ends)
        with m.If(self.clear | ends):
            m.d.sync += latest.eq(Mux(self.clear, 0, filling))

        write_fired, read_fired = ram(m, "fired", GROUP, max(2, config.groups))
        write_history, read_history = layouts.table_ram(m, config, Memory.HISTORY)
        m.d.comb += [
            write_fired.en.eq(whole),
            write_fired.addr.eq(group),
            write_fired.data.eq(gathered["fired"]),
        ]
        write_either(
            m,
            write_history,
            (whole, filling + group, Cat(gathered["sending"], gathered["onset"])),
            (load.strobes[Memory.HISTORY], load.entry, self._staged(Memory.HISTORY)),
        )
        self._told(m, whole, group)

        m.submodules.scanner = scanner = Scanner(config)
        wiring.connect(m, scanner.found, wiring.flipped(self.found))
        past = Signal.like(latest, name="past")
        with m.If(self.scan.start):
            back = latest - self.scan.back
            m.d.sync += past.eq(Mux(back < 0, back + words, back))
        m.d.comb += [
            scanner.scan.eq(self.scan),
            self.scanning.eq(scanner.busy),
            *(port.en.eq(scanner.reads) for port in (read_fired, read_history)),
            read_fired.addr.eq(scanner.group),
            read_history.addr.eq(past + scanner.group),
            scanner.fired.eq(read_fired.data),
            scanner.sending.eq(read_history.data.sending),
            scanner.onset.eq(read_history.data.onset),
        ]
        return m

    def _staged(self, table: Memory) -> Value:
        return layouts.staged(self._config, self.load, table).as_value()

    def _gathered(self, m: Module, name: str) -> Value:
        """One flag of the rows that have left the lanes, as far as they lie in the present word."""
        word, lanes = Signal(GROUP, name=f"{name}_word", reset_less=True), self._config.lanes
        place = self.late.row[: self._rows_bits]
        for n in range(GROUP // lanes):
            with m.If(place == n):
                m.d.sync += word.word_select(n, lanes).eq(Cat(each[name] for each in self.outcomes))
            with m.Elif(place == 0):
                m.d.sync += word.word_select(n, lanes).eq(0)
        return word

    def _told(self, m: Module, whole: Value, group: Value) -> None:
        """FIRE sets bits, and a word is wiped when all of its neurons have stepped."""
        config, load, fire, row = self._config, self.load, self.fire, self.early.row
        write, read = layouts.table_ram(m, config, Memory.TOLD)
        word = register(m, read.data.told, "told_word")
        setting = taps(m, fire.valid, 2, "setting")[-1]
        place = delay(m, row[: self._rows_bits], 2, "told_place")
        m.d.comb += [
            read.en.eq(fire.valid | self.early.valid),
            read.addr.eq(Mux(fire.valid, fire.group, row[self._rows_bits :])),
            self.told.eq(delay(m, word.word_select(place, config.lanes), 2, "told")),
        ]
        write_either(
            m,
            write,
            (setting | whole, Mux(whole, group, fire.group), Mux(whole, 0, word | fire.mask)),
            (load.strobes[Memory.TOLD], load.entry, self._staged(Memory.TOLD)),
        )
