"""`parasweep.fit`: choose on one part of a record, and judge on the other."""

from os import PathLike
from typing import Any

from parasweep.errors import InputError, located
from parasweep.fitting.episodes import episodes_of
from parasweep.fitting.estimate import estimate
from parasweep.fitting.evidence import Evidence
from parasweep.fitting.free_runs import FreeRuns
from parasweep.fitting.parts import split
from parasweep.fitting.reference import reference_scores
from parasweep.fitting.result import Fit
from parasweep.fitting.search import search
from parasweep.fitting.space import FREE
from parasweep.fitting.verdict import judge
from parasweep.models.beats import BeatSeries
from parasweep.records.intervals import measure_ectopy


def fit(
    record: BeatSeries | str | PathLike[str],
    *,
    interpolated: str = "count",
    threads: int | None = None,
    **reading: Any,
) -> Fit:
    """Fit `parasystole`, `random`, `fixed_coupling` and `reentry` to a record.

    `record` is a beat series, or what `read_beats` takes, with its options in `reading`. Only the
    beats that an ECG would show are used. `interpolated` decides how NIB is counted in the
    histograms that are reported, and `threads` how many cores work; neither changes the fit.
    A record that cannot be fitted raises InputError with the reason.
    """
    if isinstance(record, BeatSeries):
        if reading:
            raise InputError(f"{', '.join(reading)}: a beat series takes no reading options")
        beats, place = record, record.attrs.get("source") or record.name or "the series"
    else:
        from parasweep.records import read_beats

        beats, place = read_beats(record, **reading), str(record)
    ectopy = measure_ectopy(beats, interpolated)
    with located(place):
        training, held_out, whole = split(episodes_of(ectopy))
    searches = {mechanism: search(mechanism, training, threads) for mechanism in FREE}
    chosen = max(searches, key=lambda mechanism: searches[mechanism].merit)
    scores = {name: found.best.scores(held_out.scorer(name)) for name, found in searches.items()}
    reference = reference_scores(training, held_out)
    evidence = Evidence(
        FreeRuns(ectopy, interpolated),
        training,
        held_out,
        searches,
        scores,
        reference,
        judge(chosen, scores, reference, held_out),
        estimate(searches[chosen], whole, threads),
    )
    return Fit(evidence)
