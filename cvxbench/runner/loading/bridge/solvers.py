"""What `import solvers` finds while a workspace's solver runs, also in any process that the solver starts.

This folder is no package. It is put on `sys.path`, which is all that such a process inherits.
"""

import sys

from cvxbench.runner.loading.solvers_package import become_package

become_package(sys.modules[__name__])
