"""The paper's models on Pyomo and HiGHS. Other solvers enter by `job` and `highs_process`."""
