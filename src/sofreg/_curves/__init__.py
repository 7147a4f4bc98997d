"""The curve model: its Gaussian law, and each subject's scores under it.

On one curve, subject i has basis coefficients c_i and measurements z_i::

    c_i = effects @ known_i + loadings @ u_i + r_i,    u_i ~ N(0, I),  r_i ~ N(0, residual covariance)
    z_i = design_i @ c_i + white noise

`known_i` is a one and the whitened covariates, the factors u_i are shared by the subject's curves, and
`design_i` is the basis at its times. The "shapes" are the columns of ``[effects, loadings]``, and the
"regressors" are ``(known_i, u_i)``. Given z_i, c_i has mean mu_i (the scores) and covariance S_i.

Array sizes: n subjects, K basis functions, r factors, J shapes; and in a block, P time patterns with
s subjects each and d observations.
"""
