"""The optimization problems in CVXPY. Numbers in brackets are the paper's equations."""
