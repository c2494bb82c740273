"""One load from a meter's offtake and injection, where they come in separate files."""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from ec_assets.clock import Clock
from ec_assets.reader.readings import Flow
from ec_assets.sources.files import SourceFile

# A direction without readings is awaited this long, which covers a monthly export, and then counts
# as zero. So a reading bears on the load for as many days after it.
AWAITED_DAYS = 40


def netted_meters(files: list[SourceFile]) -> set[str]:
    """Those that have injection alone in one file, and something else in another."""
    injecting = {name for file in files for name in file.flows if file.is_injection(name)}
    return {
        name
        for file in (files if injecting else ())
        for name in injecting.intersection(file.names)
        if not file.is_injection(name)
    }


def net(offtake: NDArray, injection: NDArray, awaited_steps: int) -> NDArray[np.float64]:
    """Both have the shape (steps,), with NaN for no reading. Injection is negative already."""
    sides = np.stack([offtake, injection])
    known, step = np.isfinite(sides), np.arange(len(offtake))
    last_known = np.maximum.accumulate(np.where(known, step, -awaited_steps - 1), axis=1)
    absent = (step - last_known > awaited_steps) & known.any(axis=0)
    return np.where(absent, 0, sides).sum(axis=0)


def warn_of_missing_directions(files: list[SourceFile], clock: Clock) -> list[SourceFile]:
    """The last file of a direction that ends before the other one gets a warning."""
    netted = netted_meters(files)
    ends: dict[str, dict[Flow, tuple[int, str]]] = defaultdict(dict)  # the time, and the file
    for file in files if netted else ():
        for meter in sorted(netted.intersection(file.names)):
            if file.span:
                flow, end = file.flow(meter), (file.span[1], file.path)
                ends[meter][flow] = max(end, ends[meter].get(flow, end))
    warnings = defaultdict(list)
    for meter, by_flow in ends.items():
        net_end, _ = by_flow.pop("net", (0, ""))
        for flow, (time, path) in by_flow.items():
            if max(by_flow.values())[0] > max(time, net_end) + 86400:
                warnings[path].append(
                    f'The {flow} of "{meter}" ends on {clock.day_of(time)}, and the other '
                    f"direction goes on. Its load is empty for {AWAITED_DAYS} days, and then lacks "
                    f"the {flow}. Add the missing export."
                )
    return [
        file.revised(warnings=[*file.warnings, *warnings[file.path]])
        if file.path in warnings
        else file
        for file in files
    ]
