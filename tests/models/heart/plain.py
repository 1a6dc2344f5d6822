"""The four models as the papers word them: one heart, absolute times, and a queue of events.

It shares no code with the kernel but the curves' formulas. The delays into and out of the focus
are followed apart, and its random numbers are Python's.
"""

import heapq
import math
import random
from dataclasses import dataclass

import numpy as np

from parasweep.core.beats import BeatSeries, Kind
from parasweep.core.prc import Curve

# In the order in which simultaneous events happen.
FOCUS_FIRES, ECTOPIC_WAVE, WAVE_AT_FOCUS, SINUS_WAVE = range(4)


@dataclass
class PlainHeart:
    model: str
    blocking: str
    curve: Curve | None = None
    seed: int = 0
    ts: float = 0.8
    ts_jitter: float = 0.0
    ts_amplitude: float = 0.0
    ts_period: float = 43.0
    ts_step: float = 0.0
    step_beats: int = 1000
    sinus_intervals: tuple[float, ...] = ()
    theta: float = 0.4
    theta_slope: float = 0.0
    theta_spread: float = 0.0
    theta_follows: str = "sinus"
    pvc_theta: float = 0.0
    pvc_theta_slope: float = 0.0
    noise: float = 0.0
    te: float = 0.0
    te_slope: float = 0.0
    coupling: float = 1.0
    initial_phase: float = 0.1
    delay_in: float = 0.0
    delay_out: float = 0.0
    rate: float = 0.5
    probability: float = 0.36
    coupling_interval: float = 0.6
    coupling_slope: float = 0.0
    loop_theta: float = 1.6
    travel: float = 0.6
    travel_extra: float = 0.0
    travel_decay: float = 1.0
    couplet_probability: float = 0.0
    couplet_interval: float = 0.39

    def run(self, beats):
        """With no transient: the series starts one interval after a conducted sinus beat."""
        self.random = random.Random(self.seed)
        self.queue, self.events = [], []
        self.interval = self.last_interval = self.sinus_interval(0, 0.0)
        self.last_beat, self.last_entry = -self.interval, -math.inf
        self.recovered = self.last_beat + self.refractory(self.interval)
        self.pvc_since_sinus, self.fires = False, math.inf
        self.start_mechanism()
        self.schedule(0.0, SINUS_WAVE)
        count = 0
        while True:
            now, what = heapq.heappop(self.queue)
            if what == SINUS_WAVE:
                if count == beats:
                    break
                self.last_interval, self.interval = self.interval, self.sinus_interval(count, now)
                self.schedule(now + self.interval, SINUS_WAVE)
                self.sinus_wave(now)
                count += 1
            elif what == ECTOPIC_WAVE:
                self.ectopic_wave(now)
            elif what == WAVE_AT_FOCUS:
                phase = max(1 - (self.fires - now) / self.cycle, 0)
                shift = self.cycle * self.coupling * float(self.curve.shift(phase))
                self.plan_discharge(max(self.fires + shift, now))
            elif now == self.fires:
                self.discharge(now)
        time, kind = zip(*(event for event in self.events if event[0] >= 0), strict=True)
        return BeatSeries(np.array(time), np.array(kind, np.int8))

    def schedule(self, time, what):
        heapq.heappush(self.queue, (time, what))

    def plan_discharge(self, time):
        """The discharge planned before, if any, lapses."""
        self.fires = time
        self.schedule(time, FOCUS_FIRES)

    def sinus_interval(self, beat, now):
        base = self.sinus_intervals[beat] if self.sinus_intervals else self.ts
        return (
            base
            + self.ts_step * (beat // self.step_beats)
            + self.ts_amplitude * math.sin(2 * math.pi * now / self.ts_period)
            + self.random.uniform(-self.ts_jitter, self.ts_jitter)
        )

    def spread(self, period):
        return period * (1 + self.random.uniform(-self.theta_spread, self.theta_spread))

    def refractory(self, rr, of_sinus_beat=True):
        if self.theta_follows == "sinus":
            return self.spread(self.theta + self.theta_slope * self.last_interval)
        period = self.spread(self.theta + self.theta_slope * rr)
        return min(period, max(self.theta, self.interval - 1e-6)) if of_sinus_beat else period

    def start_mechanism(self):
        if self.model == "parasystole":
            self.cycle = self.te + self.te_slope * self.interval
            seen = -self.initial_phase * self.cycle
            seen += self.cycle if seen < -self.interval else 0
            self.plan_discharge(seen - self.delay_out)
        elif self.model == "random":
            self.plan_discharge(self.random.expovariate(self.rate) - self.interval)

    def discharge(self, now):
        self.fires = math.inf
        self.schedule(now + self.delay_out, ECTOPIC_WAVE)
        if self.model == "parasystole":
            self.cycle = self.te + self.te_slope * self.last_interval
            self.plan_discharge(now + max(self.random.gauss(self.cycle, self.noise), 0.001))
        elif self.model == "random":
            self.plan_discharge(now + self.random.expovariate(self.rate))

    def ectopic_wave(self, now):
        if now <= self.recovered:
            self.events.append((now, Kind.CONCEALED))
            return
        self.events.append((now, Kind.VENTRICULAR))
        own = self.pvc_theta + self.pvc_theta_slope * self.last_interval
        period = self.spread(own) if own else self.refractory(now - self.last_beat, False)
        self.recovered, self.last_beat, self.pvc_since_sinus = now + period, now, True
        if self.random.random() < self.couplet_probability:
            self.plan_discharge(now + max(self.couplet_interval, period + 1e-6))

    def sinus_wave(self, now):
        blocked = now <= self.recovered or (self.pvc_since_sinus and self.blocking == "always")
        self.pvc_since_sinus = False
        self.events.append((now, Kind.BLOCKED if blocked else Kind.SINUS))
        if blocked:
            return
        self.recovered, self.last_beat = now + self.refractory(now - self.last_beat), now
        if self.model == "parasystole":
            self.schedule(now + self.delay_in, WAVE_AT_FOCUS)
        elif self.model == "fixed_coupling":
            self.fires = math.inf
            if self.random.random() < self.probability:
                self.trigger(now, self.coupling_interval + self.coupling_slope * self.last_interval)
        elif self.model == "reentry":
            recovery = now - self.last_entry
            if self.fires == math.inf and recovery >= self.loop_theta:
                self.last_entry = now
                slowing = self.travel_extra * math.exp(-recovery / self.travel_decay)
                self.trigger(now, self.travel + slowing)

    def trigger(self, now, delay):
        self.plan_discharge(now + max(self.random.gauss(delay, self.noise), 0))
