"""What a fit's components relate to: columns that were not fitted, taken in a second step.

The first step is the fit, whose components are held as they are. The second is repeated under each
of some of its relabelled draws, so the result carries the doubt of both. This is the two-step
estimator of Bakk and Kuha (2018), Psychometrika 83, 871-892, with draws in place of its variance
formula.
"""
