"""Event recordings, written here from their specifications, or by faery."""

import struct
from contextlib import suppress

import faery
import numpy as np
import pytest

import pulsefab as pf
from pulsefab.io.events import words

pytestmark = pytest.mark.filterwarnings("error")

# Microseconds, x, y and polarity. The earliest is not the first, and one is late.
EVENTS = [(71_000, 33, 2, 1), (70_000, 0, 0, 0), (79_000, 5, 31, 1), (75_000, 6, 30, 0)]
STRAY = 60_000, 40, 3, 1


def packed(form, values):
    return b"".join(struct.pack(form, *np.ravel(each)) for each in values)


def dat(events, head="% Version 2\n% Width 34\n% Height 32\n", kind=12):
    pairs = [(t % 2**32, x | y << 14 | on << 28) for t, x, y, on in events]
    return head.encode() + bytes([kind, 8]) + packed("<II", pairs)


def evt2_words(t, x, y, on):
    return 8 << 28 | (t >> 6) % 2**28, on << 28 | t % 64 << 22 | x << 11 | y


def evt2(events):
    return b"% evt 2.0\n% geometry 34x32\n" + packed("<II", [evt2_words(*e) for e in events])


def evt21(events, order="little"):
    rows = []
    for t, x, y, on in events:
        high, event = evt2_words(t, x & ~31, y, on)
        rows += [(0, high), (1 << x % 32, event)]
    head = f"% format EVT21;height=32;width=34\n% endianness {order}\n% end\n"
    return head.encode() + packed("<II", [row[:: 1 if order == "little" else -1] for row in rows])


def evt3(events, head=b"% format EVT3;width=34;height=32\n"):
    rows = [
        (0x8000 | (t >> 12) % 4096, 0x6000 | t % 4096, y, 0x2000 | on << 11 | x)
        for t, x, y, on in events
    ]
    return head + packed("<4H", rows)


def five_bytes(events):
    return b"".join(bytes([x, y]) + (on << 23 | t).to_bytes(3, "big") for t, x, y, on in events)


def dvs128(events, head="#!AER-DAT2.0\r\n# AEChip: ch.unizh.ini.jaer.chip.retina.DVS128\r\n"):
    pairs = [(y << 8 | x << 1 | 1 - on, t) for t, x, y, on in events] + [(1 << 15, 5)]
    return head.encode() + packed(">II" if "2.0" in head else ">HI", pairs)


def davis(events, chip="# AEChip: eu.seebetter.ini.chips.davis.DAVIS240C\r\n"):
    pairs = [(y << 22 | x << 12 | on << 11, t) for t, x, y, on in events]
    others = [(1 << 31 | 7 << 12, 5), (1 << 10, 5)]  # a frame's sample, and a trigger
    return f"#!AER-DAT2.0\r\n{chip}".encode() + packed(">II", pairs + others)


def aedat31(events):
    def packet(kind, t, word):
        return struct.pack("<HH6I4I", kind, 1, 8, 4, t >> 31, 2, 2, 1, word | 1, t % 2**31, word, 0)

    head = b"#!AER-DAT3.1\r\n#Format: RAW\r\n#Source 1: DVS128\r\n#!END-HEADER\r\n"
    packets = (packet(1, t, x << 17 | y << 2 | on << 1) for t, x, y, on in events)
    return head + packet(0, 5, 0) + b"".join(packets)


FORMATS = {
    "dat": ("c.dat", dat, (34, 32)),
    "dat of type 0": ("C.DAT", lambda events: dat(events, kind=0), (34, 32)),
    "evt2": ("c.raw", evt2, (34, 32)),
    "evt2.1": ("c.raw", evt21, (34, 32)),
    "evt2.1, legacy": ("c.raw", lambda events: evt21(events, "legacy"), (34, 32)),
    "evt3": ("c.raw", evt3, (34, 32)),
    "n-mnist": ("c.bin", five_bytes, (34, 34)),
    "aedat1": (
        *("c.aedat", lambda events: dvs128(events, "#!AER-DAT1.0\r\n# AEChip: Tmpdiff128\r\n")),
        (128, 128),
    ),
    "aedat2": ("c.aedat", dvs128, (128, 128)),
    "davis": ("c.aedat", davis, (240, 180)),
    "aedat3.1": ("c.aedat", aedat31, (128, 128)),
}


def events_of(path, size, tick_ms=1, **given):
    """Sorted rows of ms, x, y and polarity."""
    on, off = pf.load_events(path, size, tick_ms=tick_ms, **given)
    return sorted(
        (round(time, 3), index % size[0], index // size[0], bit)
        for bit, pulses in enumerate([off, on])
        for time, index in zip(*(each.tolist() for each in pulses), strict=True)
    )


def expected(events):
    start = min(t for t, *_ in events)
    return sorted({(round((t - start) / 1000, 3), x, y, on) for t, x, y, on in events})


@pytest.fixture
def read(tmp_path):
    def call(name, content, size=(34, 32), **given):
        (tmp_path / name).write_bytes(content)
        return events_of(tmp_path / name, size, **given)

    return call


@pytest.fixture(params=[3, 1000])
def in_parts(request, monkeypatch):
    monkeypatch.setattr(words, "_RECORDS", request.param)


@pytest.mark.parametrize("form", FORMATS)
def test_each_event_keeps_its_own_time_and_place(read, in_parts, form):
    name, write, sensor = FORMATS[form]
    assert read(name, write(EVENTS), sensor) == expected(EVENTS)


@pytest.mark.parametrize("form", [name for name, each in FORMATS.items() if each[2][0] == 34])
def test_a_stray_event_is_dropped_aloud(read, form):
    name, write, sensor = FORMATS[form]
    with pytest.warns(pf.PulsefabWarning, match="dropped 1 of its 5 events, outside .* 34x"):
        assert read(name, write([*EVENTS[:2], STRAY, *EVENTS[2:]]), sensor) == expected(EVENTS)


@pytest.mark.parametrize("form", FORMATS)
def test_a_damaged_file_gives_a_message(read, form):
    name, write, sensor = FORMATS[form]
    whole = write(EVENTS)
    with pytest.warns(pf.PulsefabWarning) as caught:
        read(name, whole[:-1], sensor)
        for place in range(len(whole)):
            for content in whole[:place], whole[:place] + b"\xff" + whole[place + 1 :]:
                with suppress(pf.InputError):
                    read(name, content, sensor)
    assert "is cut short" in str(caught[0].message)


@pytest.mark.parametrize(
    ("form", "bits"), [("dat", 32), ("evt2", 34), ("evt2.1", 34), ("evt3", 24), ("aedat3.1", 31)]
)
def test_time_goes_on_where_its_counter_wraps(read, in_parts, form, bits):
    name, write, sensor = FORMATS[form]
    events = [(t + 2**bits - 77_000, *rest) for t, *rest in EVENTS]
    assert read(name, write(events), sensor) == expected(EVENTS)


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("c.raw", "evt2"),
        ("c.raw", "evt3"),
        ("c.dat", "dat1"),
        ("c.dat", "dat2"),
        ("c.aedat4", None),
    ],
)
def test_what_faery_writes_is_read_as_it_was(tmp_path, in_parts, name, version):
    rng, table = np.random.default_rng(0), np.zeros(600, faery.EVENTS_DTYPE)
    # Runs of neighbours in a row, which EVT 3.0 packs into vectors.
    table["t"], table["y"] = np.sort(rng.integers(0, 30_000, (2, 20))).repeat(30, axis=1)
    table["y"], table["on"] = table["y"] % 32, rng.integers(0, 2, 20).repeat(30)
    table["x"] = np.sort(rng.permuted(np.tile(np.arange(64), (20, 1)), axis=1)[:, :30]).ravel()
    faery.events_stream_from_array(table, (64, 32)).to_file(tmp_path / name, version=version)
    assert events_of(tmp_path / name, (64, 32), 0.001) == expected(table.tolist())


def test_a_panic_in_faery_is_a_message(read, monkeypatch):
    def panic(*given, **more):
        raise BaseException("index out of bounds")

    monkeypatch.setattr(faery, "events_stream_from_file", panic)
    with pytest.raises(pf.InputError, match=r"c\.aedat4: cannot be read .* out of bounds"):
        read("c.aedat4", b"#!AER-DAT4.0\r\n")


def test_evt3_vectors_follow_each_other(read, in_parts):
    vectors = packed("<H", [0x3803, 0x4801, 0x8000, 0x5F02, 0x4001])  # from x = 3, ON
    found = read("c.raw", evt3([(9, 0, 7, 0)]) + vectors)
    assert found == [(0, 0, 7, 0), *((0, x, 7, 1) for x in (3, 14, 16, 23))]


def test_events_before_the_first_time_stamp_do_not_shift_the_others(read):
    head, body = evt3([]), evt3(EVENTS, b"")
    with pytest.warns(pf.PulsefabWarning, match="before its first time stamp"):
        assert read("c.raw", head + packed("<H", [3, 0x2001]) + body) == expected(EVENTS)


def test_a_first_word_may_look_like_the_header(read):
    events = [(0x25 << 12 | 0x161, 1, 10, 1), (0x25 << 12 | 0x161 + 1000, 2, 10, 1)]
    assert read("c.raw", evt3(events)) == expected(events)
    events = [(1000, 160, 140, 0), (2000, 1, 1, 1)]
    assert davis(events).count(b"#\n") == 1
    assert read("c.aedat", davis(events), (240, 180)) == expected(events)


def test_a_clock_that_was_reset_is_named(read):
    with pytest.warns(pf.PulsefabWarning, match="time goes back by 5 s"):
        read("c.dat", dat([(5_000_000, 0, 0, 1), (0, 0, 0, 1)]))


@pytest.mark.parametrize(
    ("name", "content", "sensor"),
    [
        ("c.dat", dat(EVENTS, "% Version 2\n"), (34, 32)),
        ("c.raw", evt3(EVENTS, b"% evt 3.0\n"), (34, 32)),
        ("c.aedat", dvs128(EVENTS, "#!AER-DAT2.0\r\n"), (128, 128)),
        ("c.aedat", davis(EVENTS, ""), (240, 180)),
    ],
    ids=["dat", "evt3", "dvs128", "davis"],
)
def test_a_size_that_is_missing_is_taken_from_the_user(read, name, content, sensor):
    with pytest.raises(pf.InputError, match=r"size is missing .* sensor=\(width, height\)"):
        read(name, content, sensor)
    assert read(name, content, sensor, sensor=sensor) == expected(EVENTS)


def test_only_events_that_need_an_hd_sensor_get_one_unasked(read):
    events = [(0, 1279, 0, 1), (1000, 0, 719, 1)]
    with pytest.warns(pf.PulsefabWarning, match="taken as 1280x720"):
        assert read("c.dat", dat(events, "% Version 2\n"), (2, 2)) == [(0, 1, 0, 1), (1, 0, 1, 1)]


def test_a_network_file_of_format_3_gives_the_sensor(tmp_path):
    (tmp_path / "c.bin").write_bytes(five_bytes([(0, 200, 10, 1), (1000, 10, 170, 1)]))

    def load(version, more=""):
        table = f'shape = [2, 2]\nevents = "c.bin"\npolarity = "on"\n{more}'
        (tmp_path / "n.toml").write_text(f"format = {version}\n[populations.on]\n{table}")
        return pf.load_network(tmp_path / "n.toml").populations["on"].pulses.neurons.tolist()

    with pytest.raises(pf.InputError, match=r"34x34; .* sensor = \[rows, columns\] .* format = 3"):
        load(2)
    with pytest.raises(pf.InputError, match="sensor needs format = 3"):
        load(2, "sensor = [180, 240]")
    assert load(3, "sensor = [180, 240]") == [1, 2]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("c.raw", evt21(EVENTS, "big"), "is EVT 2.1, whose header must give an endianness"),
        ("c.raw", b"% format HISTO3D;width=4;height=4\n", "has the format 'histo3d'"),
        ("c.dat", dat(EVENTS, kind=14), r"type and size \[14, 8\]"),
        ("c.aedat", b"#!AER-DAT3.0\r\n", "is AEDAT 3.0"),
        ("c.aedat", davis(EVENTS, "# AEChip: a.b.CochleaAMS1c\r\n"), "from a 'CochleaAMS1c'"),
    ],
    ids=["evt2.1", "histogram", "triggers", "aedat3.0", "cochlea"],
)
def test_what_cannot_be_read_is_named(read, name, content, cause):
    with pytest.raises(pf.InputError, match=cause):
        read(name, content)
