import pytest


@pytest.fixture(params=[True, False], ids=["masked", "plain"])
def obfuscate(request):
    """Runs the test with the header mask and without."""
    return request.param
