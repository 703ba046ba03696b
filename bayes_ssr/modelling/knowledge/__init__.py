"""What an engineer knows before the tests: what was stated, and the model without it.

A stated moment becomes a coordinate in ``model.known_moments``, and a range becomes a prior in
``priors.prior``. ``diagnostics.knowledge`` holds the statements against the data.
"""
