"""Group statistics, in three steps.

`run.py` reduces each cage to its measures and curves, `cohort.py` sorts those into animals, groups
and pairs, and `study.py` tests them. SciPy gives the tests, and statsmodels the linear models.
"""
