"""Exact products of large sums of axis-aligned trees, under a product measure.

A split cuts a box into halves with the shares p and q. Its Haar *wavelet* is q on the first half,
-p on the second and 0 elsewhere. A tree is its mean plus one wavelet for each split, whose
coefficient is the mean on the first half less that on the second.

A wavelet is a product over the features, and the factor of the feature that it cuts has mean zero.
So two wavelets are orthogonal unless each one's box depends on the feature that the other cuts. In
boosted trees on many features few pairs are left, and vector instructions take 32 of them at once.
"""
