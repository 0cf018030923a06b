"""A PNA's limits, firmware gates and rules; its commands are in the modules beside this."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vna_acq.errors import InputError
from vna_acq.simulators.channel import Channel, Parameter, Segment, Stimulus
from vna_acq.simulators.correction import Complex, Real
from vna_acq.simulators.instrument import SERIAL, Instrument
from vna_acq.simulators.pna.options import OPTIONS
from vna_acq.simulators.pna.state import Measurement, PnaChannel, PnaState, leave_behind
from vna_acq.simulators.scpi import syntax
from vna_acq.simulators.scpi.call import Call, binary_numbers, text_numbers
from vna_acq.simulators.scpi.errors import Refusal

LOWEST_HZ = 10e6
MOST_CHANNELS = 32
_NARROW = [step * 10**n for n in (1, 2, 3) for step in (1, 1.5, 2, 3, 5, 7)]
_BANDWIDTHS = [1, 2, 3, 5, 7, *_NARROW, 10e3, 15e3, 20e3, 30e3]
_WIDE = [1e3 * khz for khz in (50, 70, 100, 150, 200, 280, 360, 600)]
_WIDE += [1e6 * mhz for mhz in (1, 1.5, 2, 3, 5, 7, 10, 15)]

# The PNA's own errors, each with the standard one that might be raised in its place.
_ERRORS = {
    101: ("Specified window not found", -224),
    103: ("CALC measurement selection set to none", -221),
    104: ("Duplicate measurement name", -224),
    106: ("Requested measurement not found", -224),
    110: ("Duplicate trace number", -221),
    118: ("Measurement is on another channel", -221),
    122: ("Specified channel not found", -114),
    124: ("Parameter out of range", -222),
    163: ("Requested Cal Set was not found", -224),
    164: ("No Cal Set is selected", -221),
    165: ("Cal Set is in use", -221),
    168: ("No valid calibration for this measurement", -221),
    176: ("Wrong number of points", -222),
    212: ("Cal Set name already exists", -224),
}


def _version(firmware: str) -> tuple[int, int]:
    match = re.fullmatch(r"A\.(\d\d)\.(\d\d)(\.\d+)?", firmware)
    if match is None:
        raise InputError(f"{firmware!r} is no PNA firmware number; write it like A.09.42.12.")
    return int(match[1]), int(match[2])


class Pna(Instrument):
    OPTIONS = OPTIONS
    SERIAL_PARSER = False
    RETRIES_FROM_ROOT = False
    state: PnaState

    def power_on(self) -> None:
        self.legacy = self.model.name.startswith("E836")
        self.version = _version(self.firmware)
        legacy_top = [35e3, 40e3] if self.options["top_bandwidth"] == "40-khz" else []
        self.bandwidths = _BANDWIDTHS + (legacy_top if self.legacy else _WIDE)
        extended = self.model.top_hz == 67e9 and self.options["top_frequency"] == "extended"
        most = int(self.options["early_points"])
        most = 100001 if self.has("A.10.00") else 32001 if self.has("A.08.50") else most
        attenuation = 50.0 if self.options["attenuators"] == "fitted" else 0.0
        weakest, strongest = (-27.0, 2.0) if self.legacy else (-30.0, 13.0)
        self.knows_min_max = True
        self.ranges = {
            "frequency": (LOWEST_HZ, 70e9 if extended else self.model.top_hz),
            "points": (1 if self.has("A.08.00") else 2, most),
            "bandwidth": (1.0, self.bandwidths[-1]),
            "power": (weakest - attenuation, strongest),
            "attenuation": (0.0, attenuation),
            "averages": (1, 65536),
        }
        self.state = PnaState()
        self.preset()
        if self.options["state"] != "preset":
            leave_behind(self.state, self.new_channel(), self.options["state"] == "awkward")
            self.queue_error(Refusal(-113))

    def has(self, firmware: str) -> bool:
        return self.version >= _version(firmware)

    def new_channel(self) -> PnaChannel:
        bandwidth = min(35e3, self.bandwidths[-1]) if self.legacy else 100e3
        power = -17.0 if self.legacy else -5.0
        stimulus = Stimulus(LOWEST_HZ, self.model.top_hz, bandwidth, power, power)
        stimulus.segments = [Segment(LOWEST_HZ, self.model.top_hz, 21, False, bandwidth, power)]
        return PnaChannel(stimulus=stimulus)

    def preset(self) -> None:
        old, channel = self.state, self.new_channel()
        self.state = PnaState(
            channels={1: channel},
            data_bits=old.data_bits,
            calsets=old.calsets,
            calsets_made=old.calsets_made,
            save_preference=old.save_preference,
        )
        first = self.state.add_measurement(channel, "CH1_S11_1", Parameter.s(1, 1))
        self.state.windows[1] = {1: first.name}
        self.state.active = channel.selected = first.name

    def reset(self) -> None:
        self.preset()
        self.state.data_bits = 0

    def identity(self) -> str:
        maker = "Keysight" if self.has("A.10.25") else "Agilent"
        return f"{maker} Technologies,{self.model.name},{SERIAL},{self.firmware}"

    def channels(self) -> Sequence[PnaChannel]:
        return list(self.state.channels.values())

    def source_is_on(self) -> bool:
        return self.state.output

    def triggers_itself(self) -> bool:
        return self.state.trigger_source == "IMM"

    def operations_pending(self) -> bool:
        return self.sweeper.busy

    def after_sweep(self, channel: Channel) -> None:
        if channel.mode != "CONT" and channel.run is None:
            channel.mode = "HOLD"

    def check_correction(self, channel: Channel) -> None:
        assert isinstance(channel, PnaChannel)
        if channel.correction is not None and not self.calset_fits(channel, channel.calset):
            channel.correction = None

    def calset_fits(self, channel: PnaChannel, guid: str) -> bool:
        calset, f = self.state.calsets[guid], self.sweeper.frequencies(channel)
        if calset.stimulus.spacing != channel.stimulus.spacing:
            return False
        return calset.terms.is_on(f) or (channel.interpolation and calset.terms.covers(f))

    def real(self, value: float) -> str:
        return syntax.nr3(value, "+")[0]

    def integer(self, value: int) -> str:
        return f"{value:+d}"

    def bounded(self, value: float, low: float, high: float) -> float:
        if self.options["out_of_range"] == "reject" and not low <= value <= high:
            raise self.error(124)
        return super().bounded(value, low, high)

    def error(self, code: int) -> Refusal:
        text, standard = _ERRORS[code]
        return Refusal(code if self.options["error_codes"] == "pna" else standard, text)

    def channel(self, call: Call) -> PnaChannel:
        channel = self.state.channels.get(call.suffix("c", MOST_CHANNELS))
        if channel is None:
            raise self.error(122)
        return channel

    def stimulus(self, call: Call) -> Stimulus:
        return self.channel(call).stimulus

    def measurement(self, call: Call) -> Measurement:
        """The measurement in the suffix <m> if the header has one, or else the selected one."""
        channel = self.channel(call)
        if "m" in call.suffixes:
            return self.numbered(channel, call.suffix("m"))
        if not channel.selected:
            raise self.error(103)
        return self.state.measurements()[channel.selected][1]

    def numbered(self, channel: PnaChannel, number: int) -> Measurement:
        for measurement in channel.measurements:
            if measurement.number == number:
                return measurement
        raise self.error(106)

    def _dtype(self) -> np.dtype[np.floating]:
        order = ">" if self.state.byte_order == "NORM" else "<"
        return np.dtype(f"{order}f{self.state.data_bits // 8}")

    def array(self, values: ArrayLike) -> str | bytes:
        """Numbers in the present data format."""
        if not self.state.data_bits:
            return ",".join(syntax.nr3(values, "+"))
        return syntax.block(np.asarray(values).astype(self._dtype()).tobytes())

    def read_array(self, call: Call, first: int) -> Real:
        """The numbers from an argument on, which must be in the present data format."""
        is_block = call.arguments[first].lstrip().startswith(b"#")
        if is_block != bool(self.state.data_bits):
            raise Refusal(-104 if is_block else -161)
        if is_block:
            return binary_numbers(call.block(first), self._dtype())
        return text_numbers(call.arguments[first:])


def single_precision(z: Complex) -> Complex:
    """Traces and error terms are held as 32-bit floats, whatever the transfer format."""
    with np.errstate(over="ignore"):
        return z.astype(np.complex64).astype(complex)


def since(firmware: str) -> Callable[[Pna], bool]:
    return lambda vna: vna.has(firmware)


def undated(vna: Pna) -> bool:
    return vna.has("A.10.00") or vna.options["undated_commands"] == "present"


def presumed(vna: Pna) -> bool:
    """For commands that are known to work on A.09, and only presumed to work before."""
    return vna.has("A.09.00") or vna.options["a07_commands"] == "present"


def whole(vna: Pna, call: Call) -> PnaState:
    return vna.state
