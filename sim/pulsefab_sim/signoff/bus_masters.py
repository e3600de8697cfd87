"""Register accesses over AXI4-Lite and Wishbone, as steps of a script."""

from typing import NamedTuple

from numpy.random import Generator

from pulsefab_sim.benches.port_player import ANY, Levels, PortScript

_SLVERR = 2


class Access(NamedTuple):
    """A bus access. `data` is what to write, or what must be read unless it is `refused`."""

    write: bool
    address: int
    data: int
    refused: bool
    strobes: int = 15


class Wishbone:
    def __init__(self, script: PortScript, rng: Generator) -> None:
        self.script, self.rng = script, rng
        script.steady |= {"wb_ack_o": 0, "wb_err_o": 0}

    def play(self, *accesses: Access, after: Levels = ANY) -> None:
        """Make accesses back to back, two cycles each. `after` must hold in each second cycle."""
        script, rng = self.script, self.rng
        for write, address, data, refused, strobes in accesses:
            given = data if write else int(rng.integers(2**32))
            script.set(wb_we_i=write, wb_adr_i=address, wb_sel_i=strobes, wb_dat_i=given)
            if rng.random() < 0.3:  # neither signal asks for anything alone
                alone = int(rng.integers(2))
                script.set(wb_cyc_i=alone, wb_stb_i=1 - alone)
                script.wait(2)
            script.set(wb_cyc_i=1, wb_stb_i=1)
            script.wait()
            if len(accesses) == 1 and rng.random() < 0.1:  # an abandoned access has no answer
                alone = int(rng.integers(3))
                script.set(wb_cyc_i=alone == 1, wb_stb_i=alone == 2)
                script.wait(1, after)
                continue
            read = {} if write else {"wb_dat_o": 0 if refused else data}
            answer = {"wb_ack_o": not refused, "wb_err_o": refused}
            script.wait(1, {**read, **after}, holding=answer)
        script.set(wb_cyc_i=0, wb_stb_i=0)

    def leave_unanswered(self) -> None:
        """Do nothing, since no answer can be kept waiting on this bus."""


class AxiLite:
    def __init__(self, script: PortScript, rng: Generator) -> None:
        self.script, self.rng = script, rng
        script.steady |= self._named(awready=0, wready=0, arready=0, bvalid=0, rvalid=0)

    @staticmethod
    def _named(**levels: int) -> dict[str, int]:
        return {f"s_axil_{name}": level for name, level in levels.items()}

    def play(self, *accesses: Access, after: Levels = ANY) -> None:
        """Make accesses: each as early as its order allows, with its response taken late."""
        script, waiting = self.script, dict[bool, Access]()
        for each, following in zip(accesses, [*accesses[1:], None], strict=True):
            self._offer(each, slowly=len(accesses) == 1)
            if each.write in waiting:
                self._respond(waiting.pop(each.write))
            elif each.write and following and not following.write and False not in waiting:
                self._offer(following)  # of two at once, the write goes first
            ready = self._named(awready=1, wready=1) if each.write else self._named(arready=1)
            script.until(ready)
            noise = int(self.rng.integers(2**32))
            if each.write:
                script.set(**self._named(awvalid=0, wvalid=0, awaddr=noise, wdata=noise))
            else:
                script.set(**self._named(arvalid=0, araddr=noise))
            waiting[each.write] = each
            script.steady |= self._response(each)
            script.wait(bool(after), after)
        for each in waiting.values():
            self._respond(each)

    def leave_unanswered(self) -> None:
        """Write to ID and read it, and take neither response, so that a reset finds them."""
        self.script.steady = {}
        for write, name in ((True, "aw"), (False, "ar")):
            self._offer(Access(write, 0, 0, write))
            self.script.until(self._named(**{f"{name}ready": 1}))
            self.script.set(**self._named(awvalid=0, wvalid=0, arvalid=0))
        self.script.wait(1, self._named(bvalid=1, rvalid=1))

    def _offer(self, access: Access, *, slowly: bool = False) -> None:
        script = self.script
        if not access.write:
            return script.set(**self._named(arvalid=1, araddr=access.address))
        script.set(**self._named(awaddr=access.address, wdata=access.data, wstrb=access.strobes))
        if slowly and self.rng.random() < 0.5:
            script.set(**self._named(**{self.rng.choice(["awvalid", "wvalid"]): 1}))
            script.wait(3)
        script.set(**self._named(awvalid=1, wvalid=1))

    def _response(self, access: Access) -> dict[str, int]:
        code = _SLVERR * access.refused
        if access.write:
            return self._named(bvalid=1, bresp=code)
        return self._named(rvalid=1, rresp=code, rdata=0 if access.refused else access.data)

    def _respond(self, access: Access) -> None:
        script, channel = self.script, "b" if access.write else "r"
        script.wait(int(self.rng.choice([0, 3])))
        script.set(**self._named(**{f"{channel}ready": 1}))
        script.wait()
        script.set(**self._named(**{f"{channel}ready": 0}))
        for name in self._response(access):
            del script.steady[name]
        script.steady |= self._named(**{f"{channel}valid": 0})
