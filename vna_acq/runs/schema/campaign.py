"""The plan's [campaign] section: repeats that characterise the bench or a device."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from vna_acq.inputs.quantities import Time
from vna_acq.inputs.toml import Strict
from vna_acq.runs.schema.common import MOST_SWEEPS, Count, Port, Text, one_or_list
from vna_acq.runs.schema.derived import Name

if TYPE_CHECKING:
    from vna_acq.runs.schema.plan import Plan

Kind = Literal["noise", "reconnect", "cable-bend", "drift", "device"]

_FITTED = {"items", "sweeps", "corrected", "model", "components"}
_KEYS: dict[str, set[str]] = {
    "noise": {"items", "repeats", "target"},
    "reconnect": _FITTED | {"repeats", "target", "separate_drift"},
    "cable-bend": _FITTED | {"repeats", "target", "separate_drift"},
    "drift": _FITTED | {"duration", "interval"},
    "device": {"operators", "calibrations", "target"},
}
_DEFAULTS: dict[str, dict[str, Any]] = {
    "noise": {"items": ["load", "short"], "repeats": 50},
    "reconnect": {"items": ["offset-short", "load"], "repeats": 16, "sweeps": 3},
    "cable-bend": {"items": ["offset-short", "load"], "repeats": 16, "sweeps": 3},
    "drift": {"items": ["offset-short"], "sweeps": 3, "duration": 4 * 3600.0, "interval": 300.0},
}


class Campaign(Strict):
    """What is repeated, how often, and which model is made of it."""

    kind: Kind
    #: One-ports, by any names. A device campaign takes the plan's devices.
    items: Annotated[tuple[Name, ...], one_or_list] = ()
    #: By default the calibrated ones; port 1 without a calibration.
    ports: Annotated[tuple[Port, ...], one_or_list] | None = None
    #: Of each item: connections, cable positions, or for noise, sweeps.
    repeats: Count = 1
    sweeps: Count = 1
    duration: Annotated[Time, Field(ge=0)] = 0.0
    #: The pause after each group of sweeps.
    interval: Annotated[Time, Field(ge=0)] = 0.0
    #: Go on to the next item once the standard uncertainty of the mean is nowhere above this.
    target: Annotated[float, Field(gt=0)] | None = None
    #: Take the sweeps with the analyzer's own correction on.
    corrected: StrictBool = False
    model: Literal["lumped", "covariance"] = "lumped"
    components: Count | None = None
    separate_drift: StrictBool = True
    operators: Annotated[tuple[Text, ...], one_or_list] = ()
    #: By each operator.
    calibrations: Annotated[int, Field(ge=1, le=1000, strict=True)] = 1

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_kind(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        defaults = _DEFAULTS.get(str(table.get("kind")), {})
        if table.get("kind") == "drift" and table.get("model") == "covariance":
            defaults = defaults | {"items": ["offset-short", "load"]}
        return defaults | table

    @model_validator(mode="after")
    def _fits_the_kind(self) -> Self:
        for key, field in type(self).model_fields.items():
            used = key in ("kind", "ports", *_KEYS[self.kind])
            if not used and getattr(self, key) != field.default:
                raise ValueError(f"{key} has no effect in a {self.kind} campaign; remove it")
        if self.components and self.model != "lumped":
            raise ValueError("components is for the lumped model; remove it")
        if self.ports not in (None, (1,), (2,), (1, 2)):
            raise ValueError("ports must be 1, 2 or [1, 2]")
        for key, names in (("items", self.items), ("operators", self.operators)):
            if len({name.lower() for name in names}) < len(names):
                raise ValueError(f"a name stands twice in {key}; give each its own")
        if self.kind != "device":
            self._check_repeats()
        return self

    def _check_repeats(self) -> None:
        if len(self.items) < (2 if self.kind == "noise" else 1):
            needed = "a load and a short" if self.kind == "noise" else "an offset short"
            raise ValueError(f"items lacks what a {self.kind} campaign needs; name {needed}")
        if self.kind == "drift" and not 0 < 2 * self.interval <= self.duration:
            raise ValueError("drift needs an interval above zero, and a duration of two or more")
        if self.kind == "drift" and self.duration > MOST_SWEEPS * self.interval:
            raise ValueError(f"that is over {MOST_SWEEPS:,} intervals; lengthen the interval")
        if self.count < 2:
            raise ValueError("one repeat shows no scatter; ask for two or more repeats")
        if self.count * self.sweeps > MOST_SWEEPS:
            raise ValueError(f"that is over {MOST_SWEEPS:,} sweeps of one item; ask less")

    @property
    def count(self) -> int:
        """The repeats of each item."""
        return round(self.duration / self.interval) + 1 if self.kind == "drift" else self.repeats

    @property
    def rounds(self) -> list[str]:
        """Who makes each calibration."""
        return [by for by in self.operators or ("",) for _ in range(self.calibrations)]

    def ports_in(self, plan: Plan) -> tuple[int, ...]:
        calibration = plan.calibration
        return self.ports or (
            (1,) if calibration.method == "none" else calibration.calibrated_ports
        )

    def check(self, plan: Plan) -> None:
        """Raise ValueError unless the rest of the plan suits this campaign."""
        for port in set(self.ports or ()) - set(plan.calibration.calibrated_ports):
            raise ValueError(f"campaign.ports: port {port} is not calibrated; choose the other")
        for name in set(self.items) & set(plan.devices):
            raise ValueError(f"campaign.items: {name!r} is a device of the plan too; rename one")
        uncalibrated = plan.calibration.method == "none" and not self.corrected
        if self.kind == "device":
            self._check_devices(plan)
        elif self.kind == "noise":
            if plan.sweep.power is None:
                raise ValueError("a noise floor is stated against the source; add power to [sweep]")
        elif self.model == "lumped" and uncalibrated:
            raise ValueError(
                "campaign: the lumped model needs corrected reflections; add a calibration, or "
                'corrected = true for the analyzer\'s own, or ask only for model = "covariance"'
            )

    def _check_devices(self, plan: Plan) -> None:
        devices = plan.devices.values()
        if not devices or any(device.ports > 2 for device in devices):
            raise ValueError("a device campaign repeats one- and two-ports; put them in [devices]")
        if self.ports and (plan.deembed or any(x.ports > 1 or x.port for x in devices)):
            raise ValueError(
                "campaign.ports is for one-ports without a port or a fixture of their own; "
                "remove it"
            )
        for name, device in plan.devices.items():
            most = device.connections * device.sweeps * len(self.rounds) * len(self.ports or (1,))
            if most < 2 and not plan.recordings:
                raise ValueError(f"devices.{name}: one repeat shows no scatter; add connections")
            if most > MOST_SWEEPS:
                raise ValueError(f"devices.{name}: that is over {MOST_SWEEPS:,} sweeps; ask less")
        ours = plan.calibration.method not in ("none", "instrument") and not plan.onboard
        if len(self.rounds) > 1 and not ours:
            raise ValueError(
                "campaign: operators and calibrations repeat a calibration that vna-acq solves; "
                "choose such a method without [onboard], or remove them"
            )
