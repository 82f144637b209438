"""`broker`: one real broker for each pytest process. Tests keep apart by using topics of their own."""

import shutil

import pytest

from tests.support.broker import Broker
from tests.support.needs import program


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    program("java")
    program("mvn")
    with Broker(tmp_path_factory.mktemp("broker"), secure=bool(shutil.which("openssl"))) as running:
        yield running
