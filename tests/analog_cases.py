"""Cells for the analog tests, and their waveforms from equations that share no code with ours."""

import shutil

import numpy as np

from pulsefab_sim.analog.cell import REFERENCE


def reference_copy(folder, name, *changes, file=None):
    """A reference cell's files in `folder`, with each (old, new) replaced in one of them."""
    folder.mkdir(exist_ok=True)
    paths = [folder / (file or f"{name}.toml"), folder / "cells.spice"]
    shutil.copyfile(REFERENCE / f"{name}.toml", paths[0])
    shutil.copyfile(REFERENCE / "cells.spice", paths[1])
    for old, new in changes:
        path = next(each for each in paths if old in each.read_text())
        path.write_text(path.read_text().replace(old, new))
    return paths[0]


def _levels(steps, ms):
    times, levels = np.transpose(steps)
    return levels[np.searchsorted(times, ms, "right") - 1]


def neuron_waves(stimuli, gain=0.08, width=1.0, leak=0.0, stuck_at=np.inf):
    """(ms, potential, pulse), event by event. The leak is a constant current."""
    points, now, potential = [(0, 0, 0)], 0.0, 0.0
    steps = stimuli.steps()["input"]
    for (_, level), end in zip(steps, [at for at, _ in steps[1:]] + [stimuli.ms], strict=True):
        slope = max(gain * level - leak, 1e-12)
        while (fires := now + (1 - potential) / slope) < end:
            now, potential = fires + (width if fires < stuck_at else 1e9), 0.0
            points += [(fires, 1, 0), (fires + 1e-6, 0, 1), (now, 0, 1), (now + 1e-6, 0, 0)]
        if now < end:
            now, potential = end, potential + slope * (end - now)
            points.append((now, potential, 0))
    ms, *rest = np.transpose(sorted(points))
    kept = np.append(ms[ms < stimuli.ms], stimuli.ms)
    return kept, *(np.interp(kept, ms, each) for each in rest)


def synapse_waves(stimuli, slope, rest=0.0, sign=1, leak=0.0, dt=1 / 2048):
    """(ms, potential, pulse) on the bench, for dW/dt = slope(W, a, X, sensed current)."""
    steps = stimuli.steps()
    begins = np.array([at for at, held in steps["hold"] if not held])
    lengths = np.array([shot.ms for shot in stimuli.shots])
    ms = begins[:, None] + np.arange(round(lengths.max() / dt) + 1) * dt
    pulse, sensed = (_levels(steps.get(key, [(0, 0)]), ms) for key in ("pulse", "sense"))
    potential, weight = np.empty_like(ms), np.full(len(ms), rest)
    potential[:, 0] = _levels(steps["start"], begins)
    for tick in range(ms.shape[1] - 1):
        a, x = potential[:, tick], pulse[:, tick]
        weight = np.maximum(0, weight + dt * slope(weight, a, x, sensed[:, tick]))
        potential[:, tick + 1] = np.clip(a + dt * (sign * weight * x - leak), -2, 2)
    own = ms <= (begins + lengths)[:, None]
    own[:, 1:-1] &= (np.arange(1, ms.shape[1] - 1) % 16 == 0) | (np.diff(pulse, 2) != 0)
    own |= ms == (begins + lengths)[:, None]
    waves = ms[own], potential[own], pulse[own]
    return tuple(np.append(0 if n != 1 else each[0], each) for n, each in enumerate(waves))


def eq_2(gamma, mu, midpoint=0.5):
    return lambda w, a, x, _: -gamma * w + mu * (a - midpoint) * x


def eq_7(gamma, mu, rest_weight, current_threshold):
    return lambda w, _, x, i: -gamma * (w - rest_weight) - mu * (i - current_threshold) * w * x


def volts(waves):
    """In the reference cells' units, as rows of seconds and volts."""
    ms, potential, pulse = waves
    return np.column_stack([ms * 1e-5, 1 - potential / 2, 1.8 * pulse])


def write_csv(path, waves, header="time,v(potential),v(pulse)"):
    np.savetxt(path, volts(waves), "%.12g", ",", header=header, comments="")
    return path
