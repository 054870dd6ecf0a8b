"""The quasi-score estimator: choose the points, solve ``G = 0``, and find the covariance.

A *transition* is one term of ``G``: a response and the *past* on which its law depends. A *node* is
a point written as the exponent ``u`` of ``exp(u Y)``. A law's *spread* is its standard deviation,
or a scale where it has none, and its *inputs* are the numbers that ``K(u)`` depends on. The
*working* parameters are those in which the regressors are orthonormal.
"""
