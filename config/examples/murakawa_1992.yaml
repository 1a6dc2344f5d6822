# The inclusion rules of Murakawa et al. 1992, for the Holter records in a folder `holter`.
#   snakemake --cores 2 --configfile config/examples/murakawa_1992.yaml
# The paper also excludes a sinus cycle that varies by over 400 ms. It does not say over what time,
# so that rule is not applied here.

records:
  holter: {path: holter, shape: commonest, figures: false}

cohort:
  # covariates: patients.xlsx
  include:
    pvcs_per_day: {above: 1000}           # A record of another length is scaled to a day.
    repetitive_share: {at_most: 0.1}
    fibrillation_time_s: {at_most: 0}
    other_beats_share: {at_most: 0.01}    # "Frequent" supraventricular beats: it gives no number.
    n_period_intervals: {at_least: 100}   # With fewer, the PVCs are too scattered to show a period.
  group_by: murakawa_type
