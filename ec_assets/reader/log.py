"""What the stages have to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from ec_assets.errors import InputError
from ec_assets.reader.options import how_to_set
from ec_assets.reader.readings import Findings, PlanEntry, Spare


class NeedsOption(InputError):
    """The file leaves something open that one option settles."""

    def __init__(self, problem: str, key: str, example: str | None = None, more: str = "") -> None:
        super().__init__(f"{problem} Set {how_to_set(key, example)}{more}.")
        self.problem, self.key, self.example = problem, key, example


@dataclass
class Log:
    """Sentences, each said once however many meters or sheets give rise to it."""

    _detected: dict[str, None] = field(default_factory=dict)
    _assumed: dict[str, None] = field(default_factory=dict)
    _warnings: dict[str, tuple[int, str]] = field(default_factory=dict)
    plan: dict[PlanEntry, None] = field(default_factory=dict)
    matched: set[str] = field(default_factory=set)  # the keys of `columns` that were found
    former_names: dict[str, str] = field(default_factory=dict)  # these three as in `MeterFile`
    spare: dict[str, Spare] = field(default_factory=dict)
    overlaps: dict[str, str] = field(default_factory=dict)

    # What a new project's settings are drawn from.
    zone: str | None = None  # as the file names it
    offsets: dict[int, int] = field(default_factory=dict)  # some instants, and their UTC offsets
    repeated: set[int] = field(default_factory=set)  # some instants that have rival values
    weather_service: str | None = None
    may_have_stations: bool = False
    units: set[str] = field(default_factory=set)
    date_order: str | None = None  # where the dates prove it
    looks_end_stamped: bool | None = None  # False if stamps begin at midnight

    def detect(self, sentence: str) -> None:
        self._detected[sentence] = None

    def assume(self, sentence: str) -> None:
        self._assumed[sentence] = None

    def explain(
        self, subject: str, role: str, reason: str, meter: str = "", unit: str = ""
    ) -> None:
        self.plan[PlanEntry(subject, role, reason, meter, unit)] = None

    def warn(self, sentence: str, count: int = 0, first: str = "") -> None:
        """Counts add up, and the first place is kept."""
        before, place = self._warnings.get(sentence, (0, first))
        self._warnings[sentence] = (before + int(count), place)

    def findings(self) -> Findings:
        warnings = [
            f"{sentence} Count: {count:,}; first: {first}." if count else sentence
            for sentence, (count, first) in self._warnings.items()
        ]
        return Findings(list(self._detected), list(self._assumed), warnings)


def quote(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(names: Iterable[str], most: int = 8) -> str:
    names = list(names)
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quote, names[:most])) + more
