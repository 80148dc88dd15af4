"""A model fitted to counts, by maximum likelihood. Start with `fit.py`.

`process` is the epidemic, and `observation` the way in which it was counted. `parameters` lists
the unknowns, and `likelihood` or `process_noise` evaluates trial values of them. `optimize` finds
the best, `profile` the intervals around it, and `diagnostics` and `residuals` the warnings.
"""

from sirlib.fitting.old_pickles import register_old_modules

register_old_modules()
