"""The asset checks. They cover the run's range, and a failed one names its offenders."""

from dataclasses import dataclass

import dagster as dg

ERROR, WARN = dg.AssetCheckSeverity.ERROR, dg.AssetCheckSeverity.WARN
MAX_LISTED = 200


@dataclass(frozen=True)
class Check:
    name: str
    severity: dg.AssetCheckSeverity
    promise: str
    complaint: str

    def spec(self, asset: dg.AssetKey) -> dg.AssetCheckSpec:
        return dg.AssetCheckSpec(self.name, asset=asset, description=self.promise)

    def result(self, offenders: list[str]) -> dg.AssetCheckResult:
        # The UI renders Markdown; indented lines stay text, whatever a meter is called.
        lines = [f"    {line}" for text in offenders[:MAX_LISTED] for line in text.splitlines()]
        return dg.AssetCheckResult(
            check_name=self.name,
            passed=not offenders,
            severity=self.severity,
            description="\n".join([f"{self.complaint}:", "", *lines]) if lines else self.promise,
            metadata={"offenders": len(offenders)},
        )


FILES_AGREE = Check("files_agree", WARN, "Overlapping files agree.", "Conflicting files")
METERS_PLACED = Check(
    "meters_placed", WARN, "Every meter is in the hierarchy.", "Meters that count in no sum"
)
READINGS_SOUND = Check(
    "readings_sound",
    WARN,
    "No gap, stuck value, outage zero or spike in the range or the week before it.",
    "Flagged readings, kept out of training",
)
HOLIDAYS_COMPLETE = Check(
    "holidays_complete",
    WARN,
    "The calendar has the holidays that most of the country keeps.",
    "Holidays left out",
)
COMPLETE = Check("complete", ERROR, "Every node and model has every step.", "Incomplete forecasts")
QUANTILES_ORDERED = Check(
    "quantiles_ordered",
    ERROR,
    "Quantiles are finite and never cross.",
    "Crossing or missing quantiles",
)
FULL_QUALITY = Check(
    "full_quality",
    WARN,
    "Every forecast had enough history, fresh and settled readings, and its weather.",
    "Forecasts made with incomplete or doubtful data",
)
NOTHING_NOTICED = Check(
    "nothing_noticed",
    WARN,
    "No change in the grid or its data is waiting to be confirmed.",
    "Noticed, with the lines for ec.toml that would confirm it",
)
COHERENT = Check(
    "coherent", ERROR, "Each reconciled parent is the sum of its children.", "Incoherent sums"
)
COVERAGE_HOLDS = Check(
    "coverage_holds", WARN, "The 90% intervals cover about 90% of outcomes.", "Drift in coverage"
)
BEATS_QR = Check("beats_qr", WARN, "The loss is below that of qr.", "No better than qr")
