"""All that a tuning day learns, and its form as plain arrays."""

from typing import Any, NamedTuple

import numpy as np

from ec_assets.models.auto.distribution.copula import Copula
from ec_assets.models.auto.distribution.uncertainty import Uncertainty
from ec_assets.models.auto.point.anchor import Anchor
from ec_assets.models.auto.point.drivers import Drivers
from ec_assets.models.auto.point.experts import STYLES, Expert
from ec_assets.models.auto.situation import Situation
from ec_assets.models.base import Fit
from ec_assets.models.history import Array
from ec_assets.models.smoothing import Horizon


class Fitted(NamedTuple):
    day: int  # the tuning day's ordinal
    situation: Situation
    corrections: Array  # of the situation's weather
    anchor: Anchor
    uncertainty: Uncertainty
    forecasts: Array  # the anchor's, out of sample, for the days before the tuning day
    errors: Array

    def to_arrays(self) -> Fit:
        values: dict[str, Any] = {
            "day": self.day,
            "lead_steps": self.situation.horizon.lead_steps,
            "offered": np.array(self.situation.weather, str),
            "rescaled": self.situation.rescaled,
            "corrections": self.corrections,
            "analog_share": self.uncertainty.analog_share,
            "blend": self.anchor.blend,
            "exponents": self.uncertainty.exponents,
            "forecasts": self.forecasts,
            "errors": self.errors.astype(np.float32),
        }
        parts: dict[str, Any] = {"drivers": self.anchor.drivers, "copula": self.uncertainty.copula}
        parts |= {f"expert{number}": expert for number, expert in enumerate(self.anchor.experts)}
        for prefix, part in parts.items():
            values |= {f"{prefix}_{name}": value for name, value in part._asdict().items()}
        return {name: np.array(value, order="C") for name, value in values.items()}

    @classmethod
    def from_arrays(cls, fit: Fit) -> "Fitted":
        def part(kind: Any, prefix: str) -> Any:
            return kind(*(fit[f"{prefix}_{name}"] for name in kind._fields))

        experts = [part(Expert, f"expert{number}") for number in range(len(STYLES))]
        return cls(
            int(fit["day"]),
            Situation(
                Horizon(len(fit["blend"]), int(fit["lead_steps"])),
                fit["offered"].tolist(),
                int(fit["rescaled"]),
            ),
            fit["corrections"],
            Anchor(part(Drivers, "drivers"), experts, fit["blend"]),
            Uncertainty(fit["exponents"], part(Copula, "copula"), float(fit["analog_share"])),
            fit["forecasts"],
            fit.get("errors", np.empty(0)),  # a forecast does not need them
        )
