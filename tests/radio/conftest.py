import pytest

from hil.emulator import EmulatedPluto
from radio import MockRadio, PlutoModel, PlutoRadio


@pytest.fixture
def model():
    return PlutoModel()


@pytest.fixture(params=["mock", "pyadi-iio"])
def radio(request, model):
    if request.param == "mock":
        yield MockRadio(model, timeout_s=1.5)
    else:
        request.getfixturevalue("adi")
        with EmulatedPluto(model) as server:
            yield PlutoRadio(server.uri, timeout_s=1.5)
