"""`python -m skpi` compiles every kernel now, as when building a container image."""

from skpi._core._compiling import Kernel
from skpi._core._extras import import_late

_MODULES = (
    "skpi._features._windows._kernel",
    "skpi._features._windows._slopes",
    "skpi._forecast._adding",
    "skpi._trees._kernel",
    "skpi.distributions._grid_kernel",
    "skpi.panel._noise",
)

if __name__ == "__main__":
    for module in map(import_late, _MODULES):
        for name, value in vars(module).items():
            if isinstance(value, Kernel):
                value.compile()
                print(f"{name} is ready.")
