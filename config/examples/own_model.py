"""A model of your own: modulated parasystole in which only every n-th discharge gets out."""

import numpy as np

import parasweep
from parasweep import Parameter, Variable

TRANSIENT, BEATS = 200, 1000


class ExitBlock(parasweep.Model):
    name = "exit_block"
    takes_prc = True
    parameters = (
        Parameter("exit_ratio", "discharges for each that gets out", 2, at_least=1, integer=True),
        Parameter("te_ts", "ectopic over sinus period", symbol="$t_E/t_S$", at_least=1),
        Parameter("theta_ts", "refractory time", symbol=r"$\theta/t_S$", at_least=0, below=1),
    )

    def variables(self, settings):
        rotation = Variable("rotation", "discharges of the focus per sinus beat")
        return (*parasweep.nib_variables(settings.nib_max), rotation)

    def evaluate(self, cells, curve, settings):
        tau = 1 / cells["te_ts"]  # Each array has an element for each cell.
        excitable = tau * (1 - cells["theta_ts"])
        phase, count = np.full(len(tau), 0.1), np.zeros(len(tau), int)
        got_out, pvcs = np.ones(len(tau), bool), np.empty((len(tau), BEATS), bool)
        for beat in range(-TRANSIENT, BEATS):
            if beat == 0:
                before = count
            # A PVC blocks the next sinus beat. Any other sinus beat resets the focus.
            pvcs[:, beat] = pvc = got_out & (phase < excitable)
            unwrapped = phase + tau - np.where(pvc, 0, curve.shift(phase))
            fired, phase = np.divmod(np.maximum(unwrapped, 0), 1)
            count = count + fired.astype(int)
            got_out = (fired > 0) & (count % cells["exit_ratio"] == 0)
        discharges = count - before
        out = parasweep.nib_statistics(
            pvcs, settings.nib_max, discharges=discharges / cells["exit_ratio"]
        )
        return out | {"rotation": discharges / BEATS}
