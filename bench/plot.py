"""Draw the plots of docs/benchmarks.md: python plot.py RESULTS_DIR OUT_DIR."""

import json
import sys
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np


def panels(count: int) -> tuple[Any, list[Any]]:
    figure, axes = plt.subplots(1, count, figsize=(4.6 * count + 1.4, 3.8), squeeze=False, layout="constrained")
    for ax in axes[0]:
        ax.grid(alpha=0.3)
    return figure, list(axes[0])


def recall_against_speed(results: dict[str, Any]) -> Any:
    traced = {name: r for name, r in results.items() if r["Contenders"][0].get("Curve")}
    if not traced:
        return None
    figure, axes = panels(len(traced))
    for ax, (name, result) in zip(axes, traced.items(), strict=True):
        for index in result["Contenders"]:
            curve = index["Curve"]
            width = 2.4 if index["Name"].startswith("freshet") else 1.2
            ax.plot([100 * p["Recall"] for p in curve], [p["Rate"] for p in curve], "o-", lw=width, ms=3)
            ax.lines[-1].set_label(index["Name"])
        ax.set(title=name, xlabel="recall@10, %", ylabel="searches/s on one thread", yscale="log", xlim=(85, 100))
        ax.legend(fontsize=8)
    return figure


def recall_over_cycles(results: dict[str, Any]) -> Any:
    sets: dict[str, list[Any]] = {}
    for name, runs in results.items():
        sets.setdefault(name.split("+")[0], []).extend(runs)
    figure, axes = panels(len(sets))
    for ax, (name, runs) in zip(axes, sets.items(), strict=True):
        for run in runs:
            ax.plot(run["Cycles"], 100 * np.array(run["Recalls"]["10"]), label=f"{run['Index']}, {run['Percent']}%")
        ax.set(title=name, xlabel="cycle", ylabel="recall@10, %")
        ax.legend(fontsize=8)
    return figure


def latency_through_a_merge(results: dict[str, Any]) -> Any:
    timelines = next(iter(results.values()))["Timelines"]
    figure, axes = panels(len(timelines))
    for ax, (mode, timeline) in zip(axes, timelines.items(), strict=True):
        seconds, millis, phases = (np.array(timeline[key]) for key in ("Seconds", "Millis", "Phases"))
        starts = np.arange(0, seconds[-1] - 1, 2)
        for share in (50, 99):
            windows = (millis[(seconds >= start) & (seconds < start + 2)] for start in starts)
            ax.plot(starts + 1, [np.percentile(window, share) for window in windows], label=f"p{share}")
        for phase, colour in (("insert", "tab:green"), ("patch", "tab:red")):
            during = seconds[phases == phase]
            ax.axvspan(during[0], during[-1], color=colour, alpha=0.1, label=f"{phase} phase")
        ax.set(title=f"{mode} mode", xlabel="seconds", ylabel="latency over NATS, ms", ylim=(0, None))
        ax.legend(fontsize=8)
    return figure


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    source, out = map(Path, sys.argv[1:])
    out.mkdir(exist_ok=True)
    for kind, draw in (
        ("search", recall_against_speed),
        ("churn", recall_over_cycles),
        ("serve", latency_through_a_merge),
    ):
        files = sorted(source.glob(f"{kind}-*.json"))
        results = {file.stem.removeprefix(f"{kind}-"): json.loads(file.read_text()) for file in files}
        if results and (figure := draw(results)):
            figure.savefig(out / f"{kind}.png", dpi=90)


if __name__ == "__main__":
    main()
