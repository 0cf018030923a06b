"""From the ratios at the test set to the waves that the receivers report."""

from dataclasses import dataclass

import numpy as np

from vna_acq.simulators.physics import circuits
from vna_acq.simulators.physics.circuits import Complex, Real
from vna_acq.simulators.physics.description import BenchDescription
from vna_acq.simulators.physics.draws import Draws
from vna_acq.simulators.physics.influences import at


@dataclass(frozen=True)
class RawSweep:
    """One measurement in both directions, indexed [frequency, receiver's port, source port].

    `s` holds the ratios b/a to the driving wave, and `a` the incident waves in sqrt(mW).
    """

    f: Real
    s: Complex
    a: Complex
    forward_switch: Complex
    reverse_switch: Complex

    @property
    def b(self) -> Complex:
        return np.asarray(self.s * np.einsum("kjj->kj", self.a)[:, None, :])


class Receivers:
    def __init__(self, description: BenchDescription, draws: Draws) -> None:
        self._bench, self._draws = description, draws
        self._noise = {name: draws.generator(name) for name in ("floor", "trace", "source")}

    def leakage(self, f: Real) -> Complex:
        """What reaches each b receiver from the other port's source, past the device."""
        if not self._bench.acts("crosstalk"):
            return np.zeros((len(f), 2, 2), complex)
        size = 10 ** (at(self._bench.crosstalk.level_db, f) / 20) / np.sqrt(2)
        reverse, forward = (size * self._draws.complex(f"crosstalk/{n}", f=f) for n in (1, 2))
        return circuits.matrix(0, reverse, forward, 0)

    def measure(
        self, f: Real, s: Complex, switches: tuple[Complex, Complex], bandwidth: float, power: float
    ) -> RawSweep:
        """`bandwidth` is the IF bandwidth over the averages, and `power` is in dBm."""
        returned = circuits.matrix(0, switches[1] * s[:, 0, 1], switches[0] * s[:, 1, 0], 0)
        s = s + self.leakage(f)
        if self._bench.acts("linearity"):
            s = s * self._compression(f, s)
        s, returned = (self._noisy(f, ratios, bandwidth, power) for ratios in (s, returned))
        # Only a bench without noise and leakage can receive nothing at all.
        terms = np.divide(returned, s, out=np.zeros_like(s), where=s != 0)
        return self.waves(f, s, terms[:, 1, 0], terms[:, 0, 1], power)

    def waves(
        self, f: Real, s: Complex, forward: Complex, reverse: Complex, power: float
    ) -> RawSweep:
        # The source is not locked to the receivers' phase, so only ratios mean anything.
        phase = np.exp(2j * np.pi * self._noise["source"].random((len(f), 1, 2)))
        incident = circuits.matrix(1, reverse * s[:, 0, 1], forward * s[:, 1, 0], 1)
        return RawSweep(f, s, incident * phase * 10 ** (power / 20), forward, reverse)

    def _compression(self, f: Real, s: Complex) -> Complex:
        figures = self._bench.linearity
        magnitude, phase = self._draws.reals("linearity", 4).reshape(2, 2, 1)
        tens_of_db = 2 * np.log10(np.maximum(np.abs(s), 1e-12))
        return circuits.gain(
            tens_of_db * magnitude * at(figures.magnitude_db, f)[:, None, None],
            tens_of_db * phase * at(figures.phase_deg, f)[:, None, None],
        )

    def _noisy(self, f: Real, ratios: Complex, bandwidth: float, power: float) -> Complex:
        trace, floor = self._bench.trace_noise, self._bench.noise_floor
        if self._bench.acts("trace_noise"):
            scale = np.sqrt(bandwidth / trace.if_bandwidth)
            magnitude, phase = scale * self._noise["trace"].standard_normal((2, *ratios.shape))
            ratios = ratios * circuits.gain(
                magnitude * at(trace.magnitude_db, f)[:, None, None],
                phase * at(trace.phase_deg, f)[:, None, None],
            )
        if self._bench.acts("noise_floor"):
            size = 10 ** ((floor.level - power) / 20) * np.sqrt(bandwidth / floor.if_bandwidth / 2)
            real, imaginary = size * self._noise["floor"].standard_normal((2, *ratios.shape))
            ratios = ratios + real + 1j * imaginary
        return ratios
