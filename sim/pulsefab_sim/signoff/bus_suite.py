"""Scripts for the buses. They play the host and the array, by docs/reference/buses.md."""

from collections.abc import Iterator

import numpy as np

from pulsefab.array.fields import payload_words
from pulsefab.array.protocol import Command, Reply
from pulsefab_hdl.bus.registers import CUT_SHORT, MAGIC, Control, Irq, Register, Status
from pulsefab_sim.benches.port_player import Ports, PortScript

from .bus_masters import Access, AxiLite, Wishbone

_TAGS = (Reply.PULSE, Reply.TICK, Reply.SIGNATURE, Reply.DONE)
_PORTS = {"stream": "m_axis_t", "event": "event_out_"}  # the outlets with a handshake


def scripts(ports: Ports, seeds: int) -> Iterator[PortScript]:
    for seed in range(seeds):
        bus = _Bus(seed, ports)
        for _ in range(150):
            bus.anything()
        yield bus.script


def _swapped(word: int) -> int:
    return int.from_bytes(word.to_bytes(4), "little")


class _Bus:
    """A script, and what the wrapper must hold at its end.

    Attributes:
        outlets: The reply that waits in the "register", on the "stream" or on the "event" port.
        stuck: A reply word, and whether it is a record's first, that waits for an outlet.
        unfinished: The stream's latest word was not the last of its packet.
        cut: A reset has cut that packet, and the word that closes it is still to come.
    """

    def __init__(self, seed: int, ports: Ports) -> None:
        self.script, self.rng = PortScript(f"seed {seed}", seed, ports), np.random.default_rng(seed)
        self.streams = "m_axis_tvalid" in ports.outputs
        self._power_up()

    def _power_up(self) -> None:
        self.script.set(core_running=0, core_fault=0)
        valid = "m_axis_tvalid", "s_axil_bvalid", "s_axil_rvalid"
        self.script.reset(holding=dict.fromkeys(valid * self.streams, 0))
        self.unfinished = self.cut = False
        self.master = (AxiLite if self.streams else Wishbone)(self.script, self.rng)
        self.control = Control.REPLY_REGISTER * (not self.streams)
        self.enabled = self.latched = self.running = self.fault = 0
        self.outlets: dict[str, dict[str, int]] = {}
        self._forget()
        self.script.steady["core_reset"] = 0
        self._settle()

    def _forget(self) -> None:
        self.outlets.pop("register", None)
        self.stuck: tuple[int, bool] | None = None
        self.reply_left = 0

    def _word(self, tag: int | None = None) -> int:
        """A random word, whose top byte is often a tag that matters, or one bit from it."""
        rng = self.rng
        if tag is None:
            changes = 0, 1 << int(rng.integers(8)), int(rng.integers(256))
            tag = int(rng.choice(_TAGS)) ^ int(rng.choice(changes, p=[0.6, 0.3, 0.1]))
        return tag << 24 | int(rng.integers(2**24))

    def _pending(self) -> int:
        return self.latched | Irq.REPLY * ("register" in self.outlets)

    def _unsettle(self) -> None:
        for name in list(self.script.steady):
            if name.startswith(("irq", "core_reply", "core_command", *_PORTS.values())):
                del self.script.steady[name]

    def _settle(self) -> None:
        """Let a stuck word move on if it can. From then on all must rest."""
        self._unsettle()
        if self.cut and "stream" not in self.outlets:
            self.outlets["stream"] = {"m_axis_tdata": _swapped(CUT_SHORT), "m_axis_tlast": 1}
            self.cut = False
        if self.stuck and not (routes := self._routes(*self.stuck)).keys() & self.outlets:
            self.latched |= Irq.DONE * (self.stuck[1] and self.stuck[0] >> 24 == Reply.DONE)
            self.outlets, self.stuck = self.outlets | routes, None
            if "stream" in routes:
                self.unfinished = not routes["stream"]["m_axis_tlast"]
        self.script.wait(4)
        levels: dict[str, int] = {
            "irq": bool(self._pending() & self.enabled),
            "core_reply_ready": not self.stuck,
        }
        for name, prefix in list(_PORTS.items())[not self.streams :]:
            levels |= {f"{prefix}valid": name in self.outlets} | self.outlets.get(name, {})
        self.script.steady |= levels | {"core_command_valid": 0}

    def _routes(self, word: int, first: bool) -> dict[str, dict[str, int]]:
        tag, routes = word >> 24, {}
        if self.control & Control.EVENTS_OUT and first and tag in _TAGS[:3]:
            routes["event"] = {"event_out_address": word, "event_out_tick": tag != Reply.PULSE}
            if tag != Reply.SIGNATURE:
                return routes
        if self.control & Control.REPLY_REGISTER:
            return routes | {"register": {"word": word}}
        last = first and tag == Reply.DONE
        return routes | {"stream": {"m_axis_tdata": _swapped(word), "m_axis_tlast": last}}

    def _read(self, address: int, *, free: bool = True) -> Access:
        status = Status.COMMAND_FREE * free | Status.REPLY_WAITING * ("register" in self.outlets)
        values: dict[int, int] = {
            Register.ID: MAGIC,
            Register.CONTROL: self.control,
            Register.STATUS: status | Status.RUNNING * self.running | Status.FAULT * self.fault,
            Register.IRQ_ENABLE: self.enabled,
            Register.IRQ_PENDING: self._pending(),
        }
        if address == Register.REPLY and "register" in self.outlets:
            values[address] = self.outlets.pop("register")["word"]
        return self._noted(Access(False, address, values.get(address, 0), address not in values))

    def _write(self, address: int, data: int, strobes: int = 15) -> Access:
        """A write to any register but COMMAND, without RESET."""
        known = strobes == 15
        if known and address == Register.CONTROL:
            self.control = data & 14 | Control.REPLY_REGISTER * (not self.streams)
        elif known and address == Register.IRQ_ENABLE:
            self.enabled = data & 15
        elif known and address == Register.IRQ_PENDING:
            self.latched &= ~data
        else:
            known = False
        return self._noted(Access(True, address, data, not known, strobes))

    def _noted(self, access: Access) -> Access:
        self.latched |= Irq.REFUSED * access.refused
        return access

    def _any_access(self) -> Access:
        rng = self.rng
        address = int(rng.choice(list(Register))) ^ (rng.random() < 0.15) << int(rng.integers(5))
        if rng.random() < 0.5:
            return self._read(address)
        strobes = 15 ^ (address == Register.COMMAND or rng.random() < 0.15) << int(rng.integers(4))
        data = self._word() & ~(address == Register.CONTROL and strobes == 15)
        return self._write(address, data, strobes)

    def _accesses(self, *accesses: Access) -> None:
        self._unsettle()
        self.master.play(*accesses)
        self._settle()

    def _give_reply(self, count: int = 4) -> None:
        word, first = self._word(), not self.reply_left
        self._unsettle()
        for byte in word.to_bytes(4)[:count]:
            self.script.wait(int(self.rng.integers(2)))
            self.script.set(core_reply_valid=1, core_reply_data=byte)
            self.script.until({"core_reply_ready": 1})
            self.script.set(core_reply_valid=0, core_reply_data=~byte)
        if count == 4:
            self.reply_left = payload_words(word >> 24) if first else self.reply_left - 1
            self.stuck = word, first
        self._settle()
        self.script.set(core_reply_valid=bool(self.stuck))  # which must wait
        self.script.wait(2)
        self.script.set(core_reply_valid=0)

    def _take_reply(self, name: str) -> None:
        if name == "register":
            return self._accesses(self._read(Register.REPLY))
        self.script.set(**{f"{_PORTS[name]}ready": 1})
        self.script.wait()
        self.script.set(**{f"{_PORTS[name]}ready": 0})
        del self.outlets[name]
        self._settle()

    def _offer(self, source: str, word: int) -> tuple[str, str]:
        """Offer a word on a port. Returns the names of its handshake."""
        if source == "stream":
            self.script.set(s_axis_tvalid=1, s_axis_tdata=_swapped(word))
            return "s_axis_tvalid", "s_axis_tready"
        self.script.set(event_in_valid=1, event_in_address=word)
        return "event_in_valid", "event_in_ready"

    def _give_command(self, source: str, word: int) -> None:
        self.script.steady.pop("core_command_valid", 0)
        if source == "register":
            return self.master.play(Access(True, Register.COMMAND, word, False))
        valid, ready = self._offer(source, word)
        self.script.until({ready: 1})
        self.script.set(**{valid: 0})

    def _take_command(self, word: int) -> None:
        for byte in word.to_bytes(4):
            self.script.wait(int(self.rng.integers(2)))
            self.script.set(core_command_ready=1)
            self.script.until({"core_command_valid": 1}, {"core_command_data": byte})
            self.script.set(core_command_ready=0)

    def _records(self) -> None:
        """Send one record, and meanwhile offer another, which must wait for its end."""
        rng, script = self.rng, self.script
        sources = ["register", "stream"][: 1 + self.streams]
        sources += ["event"] * bool(self.control & Control.EVENTS_IN)
        source, *rivals = rng.permutation(sources).tolist()
        firsts = {
            "event": Command.FIRE,
            source: Command.FIRE if source == "event" else int(rng.integers(256)),
        }
        words = [self._word(firsts[source])]
        words += [self._word() for _ in range(payload_words(words[0] >> 24))]
        rival = rivals[0] if rivals and rng.random() < 0.7 else ""
        other, handshake = self._word(firsts.get(rival, Command.STATUS)), None
        for number, word in enumerate(words):
            self._give_command(source, word)
            if rival == "register" and number == 0:
                self._give_command(rival, other)
            elif rival and number == 0 and words[1:]:
                script.wait(4 * (source == "register"))  # until its first word has had its turn
                handshake = self._offer(rival, other)
                script.steady[handshake[1]] = 0
            if handshake and number == len(words) - 1:
                script.wait(4 * (source == "register"))
                script.set(**{handshake[0]: 0})
                del script.steady[handshake[1]]
            self._take_command(word)
        if rival:
            if rival != "register":
                self._give_command(rival, other)
            self._take_command(other)
        self._settle()

    def _overfill(self) -> list[int]:
        """Write three words: one goes to the array, one stays in COMMAND, one is refused."""
        words = [self._word(Command.INPUT), self._word(), self._word()]
        self._unsettle()
        for word in words[:2]:
            self._give_command("register", word)
            self.script.wait(6)
        refused = self._noted(Access(True, Register.COMMAND, words[2], True))
        self.master.play(refused, self._read(Register.STATUS, free=False))
        return words[:2]

    def _software_reset(self) -> None:
        """Reset by software, with words on their way in both directions."""
        script, rng = self.script, self.rng
        if not self.stuck:
            self._give_reply(int(rng.integers(5)))
        if rng.random() < 0.5:
            self._overfill()
        self._unsettle()
        del script.steady["core_reset"]
        access = self._write(Register.CONTROL, self.control | Control.RESET)
        self.master.play(access, after={"core_reset": 1})
        self._forget()
        self.cut, self.unfinished = self.cut or self.unfinished, False
        script.wait()
        script.steady["core_reset"] = 0
        self._settle()

    def anything(self) -> None:
        rng, script = self.rng, self.script
        match rng.integers(12):
            case 0 | 1:
                count = 1 if self.stuck else rng.integers(1, 5)
                self._accesses(*(self._any_access() for _ in range(count)))
            case 2 | 3 | 4 if not self.stuck:
                self._give_reply()
            case 2 | 3 | 4 | 5 | 6 if self.outlets:
                self._take_reply(str(rng.choice(sorted(self.outlets))))
            case 7:
                self._records()
            case 8:
                was, (self.running, self.fault) = self.fault, rng.integers(2, size=2).tolist()
                script.set(core_running=self.running, core_fault=self.fault)
                self.latched |= Irq.FAULT * (self.fault > was)
                self._settle()
            case 9 if not self.control & Control.EVENTS_IN:
                valid, ready = self._offer("event", self._word())
                script.wait(6, holding={ready: 0})
                script.set(**{valid: 0})
            case 10 if rng.random() < 0.4:
                for word in self._overfill():
                    self._take_command(word)
                self._settle()
            case 10 if rng.random() < 0.5:
                self._software_reset()
            case 11 if rng.random() < 0.1:
                self._overfill()
                self.master.leave_unanswered()
                self._power_up()
            case _:
                self._accesses(self._read(Register.IRQ_PENDING))
                self._accesses(self._write(Register.IRQ_PENDING, self._word()))
