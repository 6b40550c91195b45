"""`python -m cvxbench` is the `cvxbench` command."""

from cvxbench.cli import main

main()
