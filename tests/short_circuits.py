"""Faults on a line between two sources, solved in symmetrical components."""

from dataclasses import dataclass

import numpy as np

A = np.exp(2j * np.pi / 3)
TO_PHASES = np.array([[1, 1, 1], [1, A**2, A], [1, A, A**2]])
TYPES = ("AG", "BG", "CG", "AB", "BC", "AC", "ABG", "BCG", "ACG", "ABC")
NAMES = ("VA", "VB", "VC", "IA", "IB", "IC")


@dataclass
class Case:
    samples: np.ndarray
    rate: float
    nominal: int
    phases: str
    earth: bool | None
    start: float
    duration: float
    current: float
    about: str


def in_phases(zero, positive):
    return TO_PHASES @ np.diag([zero, positive, positive]) @ np.linalg.inv(TO_PHASES)


def short_circuit(seed, kind=None):
    """A 132 kV line, seen from one end. The fault is cleared beyond it, or the line is opened."""
    random = np.random.default_rng([seed, 27])
    between, kind = random.uniform, kind or TYPES[seed % len(TYPES)]
    nominal, rate = int(random.choice([50, 60])), float(random.choice([1000, 1920, 4800, 12_800]))

    def impedance(size, angle, zero):
        own = size * np.exp(1j * np.radians(angle))
        return in_phases(own * zero * np.exp(1j * np.radians(between(-8, 0))), own)

    near, far = (impedance(10 ** between(0.3, 2), between(78, 88), between(0.6, 3)) for _ in "nf")
    line, place = impedance(between(8, 50), between(70, 85), between(2.5, 3.5)), between(0.02, 0.98)
    source = 76e3 * TO_PHASES[:, 1]
    other = source * between(0.97, 1.03) * np.exp(1j * np.radians(between(-20, 20)))
    load = np.linalg.solve(near + line + far, source - other)
    left, right = near + place * line, far + (1 - place) * line

    arc, ground = between(0.01, 5), between(0.01, 40) * random.random()
    links = np.array([phase in kind for phase in "ABC"]) / arc
    admittance = np.diag(links) - np.outer(links, links) / (links.sum() + ("G" in kind) / ground)
    thevenin = np.linalg.inv(np.linalg.inv(left) + np.linalg.inv(right))
    at_fault = np.linalg.solve(np.eye(3) + thevenin @ admittance, source - left @ load)
    during = np.linalg.solve(left, source - at_fault)

    start, duration = between(0.1, 0.3), between(0.05, 0.3)
    t = np.arange(round((start + duration + 0.3) * rate))[:, None] / rate
    omega = 2 * np.pi * (nominal + between(-0.3, 0.3))
    turn = np.sqrt(2) * np.exp(1j * (omega * t + between(0, 7)))
    is_on, is_over = (t >= start) & (t < start + duration), t >= start + duration
    currents = np.where(is_on, during, np.where(is_over, load * (random.random() < 0.5), load))
    voltages = source - currents @ near.T
    first = turn[np.argmax(is_on)]
    offset = ((load - during) * first).real * np.exp(-(t - start) / between(0.01, 0.06)) * is_on
    x = np.hstack([(voltages * turn).real, (currents * turn).real + offset])
    x[:, :3] += 0.02 * 76e3 * ((TO_PHASES[:, 1] * turn / abs(turn)) ** 5).real
    x *= 1 + 0.003 * random.standard_normal(6)  # the transformers' ratios
    x += random.standard_normal(x.shape) * np.repeat([76, 1], 3)
    phases = kind.rstrip("G")
    if is_reversed := random.random() < 0.5:
        x, phases = x[:, [0, 2, 1, 3, 5, 4]], "".join(sorted(phases.translate({66: 67, 67: 66})))
    about = (
        f"{kind}, reversed {is_reversed}, {arc:.1f} and {ground:.1f} ohm, load {abs(load[0]):.0f},"
        f" during {abs(during).round()}, {(abs(source - near @ during) / 760).round()} %"
    )
    earth = None if kind == "ABC" else "G" in kind
    return Case(x, rate, nominal, phases, earth, start, duration, abs(during).max(), about)


def saved(case, path):
    np.savez(path, sample_rate=case.rate, **dict(zip(NAMES, case.samples.T, strict=True)))
    return path
