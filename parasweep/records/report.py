"""A summary in words, for the terminal."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from parasweep.records.readers.labels import describe_counts
from parasweep.records.summary import MEASURES


def describe(summary: Mapping[str, Any]) -> str:
    rows = {}
    for key, (long_name, unit) in MEASURES.items():
        if (value := summary[key]) is not None:
            number = f"{value:,.0f}" if isinstance(value, int) or value >= 1000 else f"{value:.4g}"
            rows[long_name] = number if unit == "1" else f"{number} {unit}"
        if key == "intervals":
            rows["of which NIB 0 to 5"] = " ".join(map(str, summary["nib_0_to_5"]))
        if key == "tb_iei" and summary["pattern"]:
            rows["Takayanagi's pattern"] = summary["pattern"]
    width = max(map(len, rows))
    lines = [summary["source"], *(f"  {name:<{width}}  {text}" for name, text in rows.items())]

    left_out = {name: amount for name, amount in summary["left_out"].items() if amount}
    if left_out:
        lines.append("Left out")
        for name, amount in left_out.items():
            text = describe_counts(amount) if isinstance(amount, dict) else f"{amount:,}"
            lines.append(f"  {name}: {text}")

    by_reason = defaultdict(list)
    for key, reason in summary["undefined"].items():
        by_reason[reason].append(key)
    if by_reason:
        lines.append("Undefined")
        lines += [f"  {', '.join(keys)}: {reason}" for reason, keys in by_reason.items()]
    return "\n".join(lines)


def warning(summary: Mapping[str, Any]) -> str | None:
    """What a user should hear of even when the summary goes to a file."""
    if not summary["unknown_labels"]:
        return None
    fate = "counted as other beats" if summary["format"] == "table" else "left out"
    return (
        f"{summary['source']}: unknown labels were {fate}: "
        f"{describe_counts(summary['unknown_labels'])}. Say what they mean with the labels option"
    )
