"""A cohort study: which records are included, how their groups differ, and its figures."""
