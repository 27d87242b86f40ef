import pytest

from subnetra.conftest import obfuscate

from .node import WITH_METRICS, Hub

__all__ = ["obfuscate"]


@pytest.fixture
def hub(lab):
    return Hub(lab, options=WITH_METRICS).start()
