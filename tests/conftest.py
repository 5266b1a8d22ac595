import signal

import pytest
from hypothesis import settings

from otfsnoma import _kernels

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.register_profile("fuzz", derandomize=False, deadline=None, database=None, max_examples=10_000)
settings.load_profile("seeded")

# A background job ignores Ctrl-C, and so would the commands that the tests start and interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(params=_kernels.AVAILABLE, scope="module")
def each_simd(request):
    """Runs a module's tests once for each instruction set that this CPU has."""
    with pytest.MonkeyPatch.context() as patch:
        for name, kernel in vars(_kernels.load(request.param)).items():
            if not name.startswith("_"):
                patch.setattr(_kernels.native, name, kernel)
        yield request.param
