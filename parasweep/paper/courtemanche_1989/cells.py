"""The cells behind the figures, as their captions give them."""

from typing import Any

FIG_1A: dict[str, Any] = {"prc": "pure", "te_ts": 1.65, "theta_ts": 0.4}
FIG_3: dict[str, Any] = {"prc": "B", "te_ts": 1 / 0.544, "theta_ts": 0.4}
FIG_5: dict[str, Any] = {"te_ts": 1 / 0.514, "theta_ts": 0.3}  # Its curve is in doubt.
FIG_6: dict[str, Any] = {"prc": "D", "te_ts": 1 / 0.465, "theta_ts": 0.4}
FIG_8: dict[str, Any] = {"prc": "A", "theta_ts": 0.6}
# A run so long that sampling moves no probability in its second decimal.
FIG_9B: dict[str, Any] = {**FIG_8, "te_ts": 1 / 0.57, "iterations": 2_000_000}

# The text rounds the inverse of two captions' t_S/t_E, which makes another cell of each.
FIG_6_IN_TEXT = FIG_6 | {"te_ts": 2.15}
FIG_9B_IN_TEXT = FIG_9B | {"te_ts": 1.75}

# Case 1, in milliseconds: the ectopic period, and the pacing period of each strip of Fig. 7.
CASE_1_TE = 1050
PACING = {"A": 600, "B": 550, "C": 500, "D": 450, "E": 400}
