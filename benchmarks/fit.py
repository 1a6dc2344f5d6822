"""How well the fit recovers synthetic records that played no sample in choosing its defaults.

With weak to moderate coupling, t_E must be within 2 % for at least 90 % of the records, and at
most 5 % of the rivals' records may be called parasystole. Seeds below FIRST_SEED are for
development. Whoever changes a default after seeing these results must move FIRST_SEED on.
"""

import argparse
import sys
from collections import Counter, defaultdict

import numpy as np
from scipy.stats import binomtest

import parasweep
from benchmarks.fit_records import RIVALS, synthetic_record
from parasweep.core.beats import sinus_cycles

FIRST_SEED = 3000
BEATS = 30_000
TOLERANCE, RECOVERED_TARGET, FALSE_TARGET = 0.02, 0.90, 0.05


def trial(model, seed):
    """Fit one record and print its line. A refusal counts as a miss."""
    record, truth, label = synthetic_record(model, seed, BEATS)
    try:
        fit = parasweep.fit(record)
    except parasweep.InputError as error:
        print(f"{model} {seed}: {error}", flush=True)
        return "refused", np.inf, {}
    best, ranges = fit.best, fit.ranges
    truth["refractory"] = truth["theta"] + truth["theta_slope"] * np.median(
        sinus_cycles(record).length
    )
    names = [name for name in ranges if name in truth]
    if not truth.get("travel_extra", 1):
        names = [name for name in names if name != "travel_decay"]  # It does nothing then.
    covered = {
        name: best["model"] == model and ranges[name][0] <= truth[name] <= ranges[name][1]
        for name in names
    }
    error, line = np.inf, f"{model} {seed}: {fit.verdict}"
    if model == best["model"] == "parasystole":
        error = best["te"] / truth["te"] - 1
        low, high = np.divide(ranges["te"], truth["te"]) - 1
        line += f"; {label} as {best['prc']}; t_E {error:+.2%} ({low:+.1%} to {high:+.1%})"
    missed = [name for name, inside in covered.items() if not inside]
    print(line + "; outside its range: " * bool(missed) + ", ".join(missed), flush=True)
    return fit.verdict, abs(error), covered


def share(count, total):
    low, high = binomtest(count, total).proportion_ci(0.9)
    return f"{count} of {total} (one-sided 95 % bounds {low:.1%} and {high:.1%})"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, default=40, help="of parasystole")
    parser.add_argument("--rivals", type=int, default=20, help="records of each rival")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    args = parser.parse_args()
    counts = {"parasystole": args.records} | dict.fromkeys(RIVALS, args.rivals)
    results = {
        model: [trial(model, args.first_seed + i) for i in range(count)]
        for model, count in counts.items()
    }

    for model, trials in results.items():
        coverage = defaultdict(list)
        for _, _, covered in trials:
            for name, inside in covered.items():
                coverage[name].append(inside)
        print(f"{model}: verdicts {dict(Counter(verdict for verdict, _, _ in trials))}")
        print("  in range:", ", ".join(f"{k} {sum(v)}/{len(v)}" for k, v in coverage.items()))

    passed = True
    if errors := [error for _, error, _ in results["parasystole"]]:
        recovered = sum(error <= TOLERANCE for error in errors)
        print(f"t_E within {TOLERANCE:.0%}: {share(recovered, len(errors))}")
        print(f"  median error {np.median(errors):.2%}")
        passed &= recovered >= RECOVERED_TARGET * len(errors)
    if verdicts := [verdict for model in RIVALS for verdict, _, _ in results[model]]:
        print(f"rivals called parasystole: {share(verdicts.count('parasystole'), len(verdicts))}")
        passed &= verdicts.count("parasystole") <= FALSE_TARGET * len(verdicts)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
