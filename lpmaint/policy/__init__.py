"""What an answer is: control limits, a threshold, a schedule, or a table by state.

`base.py` has the interface, which is all that solving, analysis and reports use. A model declares a `Form`, which is
the kind of policy that suits it, and the form turns any decisions into a `Policy` of that kind.
"""
