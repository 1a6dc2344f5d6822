# The inclusion rules of Takayanagi et al. 2021, for the Holter records in a folder `holter`.
#   snakemake --cores 2 --configfile config/examples/takayanagi_2021.yaml

records:
  holter: {path: holter, shape: commonest, figures: false}

cohort:
  # covariates: patients.xlsx
  include:
    pvcs_per_day: {at_least: 3000}        # A record of another length is scaled to a day.
    paced_beats: {at_most: 0}
    other_shapes_share: {at_most: 0.1, or_missing: true}  # Most files tell no shapes apart.
    repetitive_share: {at_most: 0.1}      # "Frequent couplets": the paper gives no number.
    pattern: {}                           # It takes both bigeminy and trigeminy to have one.
  group_by: pattern
