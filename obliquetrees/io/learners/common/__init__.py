"""What all learners share.

A learner's module describes its trees over its own inputs, as a `Fitted`. `matching` finds the
domain, `columns` says how each input follows from the domain's features, and `translation`
rewrites the trees onto those features.
"""
