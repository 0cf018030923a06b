"""A VectorStar's limits and rules; its commands are in the modules beside this."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vna_acq.simulators.channel import Channel, Segment, Stimulus
from vna_acq.simulators.instrument import SERIAL, Instrument
from vna_acq.simulators.scpi import syntax
from vna_acq.simulators.scpi.call import Call
from vna_acq.simulators.scpi.commands import Command, Reply
from vna_acq.simulators.scpi.errors import Refusal
from vna_acq.simulators.vectorstar.options import OPTIONS
from vna_acq.simulators.vectorstar.state import StarChannel, StarState, leave_behind

GREETING = b"100 Connection accepted "


class VectorStar(Instrument):
    OPTIONS = OPTIONS
    SERIAL_PARSER = True
    RETRIES_FROM_ROOT = True
    state: StarState

    def power_on(self) -> None:
        options, top = self.options, self.model.top_hz
        steps = [int(step) for step in options["bandwidth_steps"].split("-")]
        self.bandwidths = [float(step * 10**n) for n in range(6) for step in steps] + [1e6]
        self.most_channels = 16 if options["point_limit"] == "25000" else 1
        self.knows_min_max = options["min_max"] == "present"
        extended = options["frequency_range"] == "extended"
        self.ranges = {
            "frequency": (70e3, top + 0.2e9) if extended else (10e6, top),
            "points": (2, int(options["point_limit"])),
            "bandwidth": (1.0, 1e6),
            "power": (-30.0, float(options["top_power"].removesuffix("-dbm"))),
            "averages": (1, 1024),
        }
        self.state = StarState({1: self.new_channel()})
        if options["state"] != "preset":
            spare = self.new_channel() if self.most_channels > 1 else None
            leave_behind(self.state, spare, options["state"] == "awkward")
            self.state.separator = int(options["ascii_separator"][-1])
            self.queue_error(Refusal(-113))
        self.state.header = int(options["block_header"][-1])

    def new_channel(self) -> StarChannel:
        stimulus = Stimulus(self.ranges["frequency"][0], self.model.top_hz, 1e3, -10.0, -10.0)
        stimulus.segments = [self.default_segment()]
        stimulus.segment_bandwidth = stimulus.segment_power = True
        return StarChannel(stimulus=stimulus)

    def default_segment(self) -> Segment:
        return Segment(self.ranges["frequency"][0], self.model.top_hz, 15, if_bandwidth=100e3)

    def reset(self) -> None:
        self.state = StarState({1: self.new_channel()}, header=self.state.header)

    def identity(self) -> str:
        return f"ANRITSU,{self.model.name},{SERIAL},{self.firmware}"

    def greeting(self, moment: str) -> bytes:
        return GREETING if self.options["greeting"] == moment else b""

    def channels(self) -> Sequence[StarChannel]:
        return list(self.state.channels.values())

    def triggers_itself(self) -> bool:
        return self.state.trigger_source == "AUTO"

    def operations_pending(self) -> bool:
        """No command is overlapped, so *OPC? does not wait for a sweep that does not block."""
        return False

    def after_sweep(self, channel: Channel) -> None:
        assert isinstance(channel, StarChannel)
        channel.correction_when_swept = channel.correction

    def check_correction(self, channel: Channel) -> None:
        assert isinstance(channel, StarChannel)
        if channel.correction is not None and not self.calibration_fits(channel):
            channel.correction = None

    def calibration_fits(self, channel: StarChannel) -> bool:
        terms, f = channel.calibration, self.sweeper.frequencies(channel)
        interpolates = channel.interpolation or self.options["sweep_change"] == "interpolated"
        return terms is not None and (terms.is_on(f) or (interpolates and terms.covers(f)))

    def real(self, value: float) -> str:
        return syntax.nr3(value, "")[0]

    def integer(self, value: int) -> str:
        return str(value)

    def failed_reply(self, command: bytes) -> Reply:
        is_query = command.split()[0].endswith(b"?")
        return "" if is_query and self.options["failed_query"] == "empty-line" else None

    def dispatch(self, command: Command[Any], call: Call) -> Reply:
        self.remote = self.remote or not command.pattern.startswith("SIM")
        everywhere = self.options["no_suffix"] == "all" or ":HOLD:" in command.pattern
        if call.query or call.suffixes.get("c", 1) is not None or not everywhere:
            return command(self, call)
        for number in list(self.state.channels):
            command(self, dataclasses.replace(call, suffixes=call.suffixes | {"c": number}))
        return None

    def channel(self, call: Call) -> StarChannel:
        """The channel in the suffix, on display or not; without a suffix, the active one."""
        state = self.state
        if call.suffixes.get("c") is None:
            return state.channels[state.active]
        number = call.suffix("c", self.most_channels)
        if number not in state.channels and number not in state.hidden:
            state.hidden[number] = self.new_channel()
        return state.channels.get(number) or state.hidden[number]

    def stimulus(self, call: Call) -> Stimulus:
        return self.channel(call).stimulus

    def dtype(self) -> np.dtype[np.floating]:
        order = ">" if self.state.byte_order == "NORM" else "<"
        return np.dtype(f"{order}f{8 if self.state.data_format == 'REAL' else 4}")

    def block(self, payload: bytes) -> bytes:
        if self.state.header == 2:
            return payload
        return syntax.block(payload, digits=9 if self.state.header == 1 else 1)

    def array(self, values: ArrayLike, per_point: int = 1, as_text: bool = False) -> bytes:
        """Numbers in the present data format. Text goes into a block too."""
        if self.state.data_format != "ASC" and not as_text:
            return self.block(np.asarray(values).astype(self.dtype()).tobytes())
        numbers = np.ravel(np.asarray(values, dtype=float))
        point = ",".join(["% .11E"] * per_point)
        separator = "\n" if self.state.separator else ","
        layout = separator.join([point] * (len(numbers) // per_point))
        return self.block((layout % tuple(numbers.tolist())).encode("ascii"))


def whole(vna: VectorStar, call: Call) -> StarState:
    return vna.state
