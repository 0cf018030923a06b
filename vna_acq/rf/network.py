"""S-parameters with uncertainty."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from vna_acq.errors import InputError
from vna_acq.uncertainty import Array, Quantity, Uncertain, as_uncertain, uncertain
from vna_acq.uncertainty.linear import interpolate

if TYPE_CHECKING:
    import skrf

# Files round their frequencies; this is 7 Hz at 67 GHz.
_SAME_FREQUENCY = 1e-10


class UncertainNetwork:
    """S-parameters ``s[frequency, receiving port, source port]`` at the frequencies ``f`` in Hz.

    ``z0`` holds the reference impedance of each port; where it is complex, the waves are
    pseudo-waves (Marks and Williams, 1992). A one-port may be given as a vector.
    """

    def __init__(self, f: Any, s: Quantity, z0: Any = 50) -> None:
        self.f: Array = _hertz(f)
        s = as_uncertain(s.copy() if isinstance(s, np.ndarray) else s)
        s = s[:, None, None] if s.ndim == 1 else s
        self.s: Uncertain = s if s.dtype.kind == "c" else s + 0j
        if s.ndim != 3 or s.shape[1] != s.shape[2] or len(s) != len(self.f):
            raise InputError(
                f"S-parameters at {len(self.f)} frequencies need the shape "
                f"({len(self.f)}, ports, ports), not {s.shape}."
            )
        self.z0: Array = _port_impedances(z0, self.nports)
        self.f.flags.writeable = self.z0.flags.writeable = False

    @property
    def nports(self) -> int:
        return self.s.shape[1]

    @classmethod
    def from_network(
        cls,
        network: "skrf.Network | UncertainNetwork",
        u: Any = 0.0,
        name: str | None = None,
        correlation: str = "shared",
    ) -> "UncertainNetwork":
        """A network whose real and imaginary parts each gain the standard uncertainty ``u``."""
        exact = as_network(network)
        name = name or getattr(network, "name", None) or "network"
        return cls(exact.f, uncertain(exact.s, u, name, correlation), exact.z0)

    def to_network(self) -> "skrf.Network":
        """The values alone, for scikit-rf."""
        import skrf

        return skrf.Network(
            frequency=skrf.Frequency.from_f(self.f.copy(), unit="Hz"),
            s=self.s.value.copy(),
            z0=np.tile(self.z0, (len(self.f), 1)),
            s_def="pseudo" if self.z0.imag.any() else "power",  # which agree for a real z0
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes HDF5, from which ``read_network`` restores every correlation."""
        from vna_acq.rf.storage import save_network

        if not is_result_file(path):
            raise InputError(
                f"save writes HDF5, so end {path} in .h5; vna_acq.formats.write_network writes "
                "the other formats."
            )
        save_network(path, self)

    def interpolate(self, f: Any) -> "UncertainNetwork":
        """Linear in the real and imaginary parts, and never beyond the network's own range."""
        f = _hertz(f)
        if same_grid(f, self.f):
            return UncertainNetwork(f, self.s, self.z0)
        nearest = self.f[np.rint(np.interp(f, self.f, np.arange(len(self.f)))).astype(int)]
        snapped = np.where(_close(f, nearest), nearest, f)
        if snapped.min() < self.f.min() or snapped.max() > self.f.max():
            raise InputError(
                f"Data over {describe_grid(self.f)} do not cover {describe_grid(f)}, and are "
                "never extrapolated; narrow the range."
            )
        return UncertainNetwork(f, interpolate(snapped, self.f, self.s), self.z0)

    def __pow__(self, other: "skrf.Network | UncertainNetwork") -> "UncertainNetwork":
        from vna_acq.rf.cascading import cascade

        return cascade(self, other)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            # Also met in `skrf.Network ** UncertainNetwork`, which scikit-rf does not hand over.
            raise AttributeError(
                f"An UncertainNetwork has no {name!r}; it has f, s and z0. For scikit-rf's own "
                "functions take .to_network(), which leaves the uncertainty behind. To cascade "
                "after an skrf.Network, write UncertainNetwork.from_network(a) ** b."
            )

    def __repr__(self) -> str:
        return (
            f"UncertainNetwork({self.nports}-port, {describe_grid(self.f)}, "
            f"{len(self.s.mechanisms)} mechanisms)"
        )


def is_result_file(path: str | os.PathLike[str]) -> bool:
    """Whether a name is that of our HDF5 form."""
    return os.path.splitext(path)[1].lower() in (".h5", ".hdf5")


def _hertz(frequencies: Any) -> Array:
    """Also of an ``skrf.Frequency``."""
    f = np.array(getattr(frequencies, "f", frequencies), ndmin=1)
    numbers = f.ndim == 1 and len(f) and f.dtype.kind in "iuf"
    if not numbers or not (np.isfinite(f) & (f >= 0)).all():
        raise InputError("The frequencies must be a list of finite values in Hz, from 0 up.")
    return f.astype(float)


def _port_impedances(z0: Any, ports: int) -> Array:
    z = np.array(z0, dtype=complex)
    if z.ndim == 2 and np.allclose(z, z[:1], rtol=1e-12, atol=0):
        z = z[0]
    if z.ndim > 1 or z.size not in (1, ports) or not (np.isfinite(z) & (z.real > 0)).all():
        raise InputError(
            "z0 must be one positive impedance, or one for each port. Renormalise a network "
            "whose reference impedance changes with frequency first."
        )
    return np.array(np.broadcast_to(z if z.imag.any() else z.real, ports))


def as_network(network: Any) -> UncertainNetwork:
    """An ``UncertainNetwork`` as it is, or an ``skrf.Network`` as exact."""
    if isinstance(network, UncertainNetwork):
        return network
    if not all(hasattr(network, name) for name in ("f", "s", "z0")):
        raise InputError(
            f"Expected an UncertainNetwork or an skrf.Network, not {type(network).__name__}; "
            "read a file with read_network first."
        )
    if np.imag(network.z0).any() and getattr(network, "s_def", "pseudo") != "pseudo":
        network = network.copy()
        network.renormalize(network.z0, s_def="pseudo")
    return UncertainNetwork(network.f, network.s, network.z0)


def describe_grid(f: Array) -> str:
    return f"{f.min() / 1e9:.9g} to {f.max() / 1e9:.9g} GHz ({len(f)} points)"


def _close(a: Array, b: Array) -> Array:
    return np.asarray(abs(a - b) <= _SAME_FREQUENCY * abs(b))


def same_grid(a: Array, b: Array) -> bool:
    return a.shape == b.shape and bool(_close(a, b).all())


def require_same_grid(networks: Iterable[Any]) -> Array:
    """The frequencies that all the networks have."""
    first, *others = (np.asarray(network.f) for network in networks)
    for f in others:
        if not same_grid(f, first):
            raise InputError(
                f"The frequency grids differ: {describe_grid(first)} and {describe_grid(f)}. "
                "Measure on one grid, or interpolate first."
            )
    return first
