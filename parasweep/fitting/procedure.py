"""`parasweep.fit`: choose on one part of a record, and judge on the other."""

from os import PathLike
from typing import Any

from parasweep.errors import InputError, located
from parasweep.fitting.episodes import episodes_of
from parasweep.fitting.estimate import estimate
from parasweep.fitting.free_runs import FreeRuns
from parasweep.fitting.parts import split
from parasweep.fitting.reference import reference_scores
from parasweep.fitting.result import Evidence, Fit
from parasweep.fitting.search import search
from parasweep.fitting.space import FREE
from parasweep.fitting.verdict import judge
from parasweep.models.beats import BeatSeries
from parasweep.models.heart.model import MOST_RECORDED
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
        beats, place = record, record.name or "the series"
    else:
        from parasweep.records import read_beats

        beats, place = read_beats(record, **reading), str(record)
    return Fit(gather_evidence(beats, place, interpolated, threads))


def gather_evidence(
    beats: BeatSeries, place: str, interpolated: str, threads: int | None
) -> Evidence:
    """`place` names the record in a refusal."""
    with located(place):
        ectopy = measure_ectopy(beats, interpolated)
        if len(ectopy.cycles) > MOST_RECORDED:
            raise InputError(
                f"the record has {len(ectopy.cycles):,} sinus beats, and a fit takes up to "
                f"{MOST_RECORDED:,}. Choose a time window"
            )
        training, held_out, whole = split(episodes_of(ectopy))
    searches = {mechanism: search(mechanism, training, threads) for mechanism in FREE}
    chosen = max(searches, key=lambda mechanism: searches[mechanism].merit)
    scores = {name: found.best.scores(held_out.scorer(name)) for name, found in searches.items()}
    reference = reference_scores(training, held_out)
    return Evidence(
        FreeRuns(ectopy, interpolated),
        training,
        held_out,
        searches,
        scores,
        reference,
        judge(chosen, scores, reference, held_out),
        estimate(searches[chosen], whole, threads),
    )
