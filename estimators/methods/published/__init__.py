"""`estimator.form: published`: each paper's own recursion, in plain NumPy, one to a file.

`model` has what they share, and `estimator` puts them behind the estimators' interface. They are
also the references that the faster forms are tested against. See docs/estimators.md.
"""
