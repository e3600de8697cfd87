"""Choosing an implementation of S2 and C2."""

from pulsefab.array.device import Device
from pulsefab.array.protocol import Record
from pulsefab.errors import DeviceError, unknown

from . import protocol
from .config import StdpConfig
from .features import Features, Response, S2Engine
from .protocol import StdpCommand, StdpReply
from .reference import ReferenceS2
from .waves import Wave


def start(features: Features, engine: str | Device = "fast") -> S2Engine:
    """An engine that holds `features`: "fast", "reference", or the STDP core behind a device."""
    if isinstance(engine, Device):
        return _CoreEngine(features, engine)
    if engine == "reference":
        return ReferenceS2(features)
    if engine != "fast":
        raise unknown("engine", engine, ("fast", "reference"))
    from .fast import FastS2  # numba takes a while to load

    return FastS2(features)


def identify(device: Device) -> StdpConfig:
    return StdpConfig.from_identity(device._identity())


class _CoreEngine:
    def __init__(self, features: Features, device: Device) -> None:
        self._first, self._device = features, device
        self._config = identify(device)
        self._config.admit(features)
        device.ask(protocol.load_commands(features) + bytes(Record(StdpCommand.IDENTIFY)))

    def features(self) -> Features:
        state = self._device.ask(protocol.READ_STATE)
        if len(state) != len(self._first) + self._first.weights.size:
            raise DeviceError("the core's state is not that of the features that were loaded")
        return protocol.features_from(self._first.rule, state)

    def present(self, wave: Wave, *, learn: bool = False) -> Response:
        wave.require_field(self._config.field)
        self._config.admit(self._first, [wave])
        answer = self._device.ask(protocol.present_commands(wave, learn))
        return Response(
            [protocol.firing_from(each) for each in answer if each.tag == StdpReply.FIRE],
            [protocol.fields_of(each)["peak"] for each in answer if each.tag == StdpReply.PEAK],
        )
