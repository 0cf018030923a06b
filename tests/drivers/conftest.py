import pytest

FAMILIES = ("e8361c", "ms4642b")


@pytest.fixture(params=FAMILIES)
def model(request):
    return request.param


@pytest.fixture(params=["socket", "vxi11"])
def protocol(request):
    return request.param
