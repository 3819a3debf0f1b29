import contextlib
import logging
import subprocess
import sys

import pytest
from support.vehicles.mqtt import Mosquitto, wait_for, what_is_missing

from mapf_flow_ros.errors import BadFileError, BadInputError, NotBuiltError
from mapf_flow_ros.vda5050.broker import PASSWORD_VARIABLE, Address, Broker

SECRET = "correct-horse"


def test_an_address_has_the_usual_ports_and_interface():
    assert Address.of("mqtt://127.0.0.1") == Address("127.0.0.1", 1883, False, None, "uagv")
    assert Address.of("mqtts://ann@[::1]/plant") == Address("::1", 8883, True, "ann", "plant")


@pytest.mark.parametrize(
    "url",
    [
        f"mqtt://ann:{SECRET}@127.0.0.1",
        f"mqtt://ann:{SECRET}/x@127.0.0.1",
        f"http://{SECRET}@127.0.0.1",
        "127.0.0.1:1883",
        "mqtt://127.0.0.1/+",
    ],
)
def test_a_bad_address_is_refused_and_not_repeated(url):
    with pytest.raises(BadInputError, match="broker's address") as refusal:
        Address.of(url)
    assert SECRET not in str(refusal.value)


def test_without_paho_one_line_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt", None)
    with pytest.raises(NotBuiltError, match=r"^VDA 5050 needs Paho: pip install paho-mqtt.*$"):
        Broker("mqtt://127.0.0.1")


def test_a_file_that_holds_no_certificates_is_named(tmp_path):
    pytest.importorskip("paho.mqtt")
    with pytest.raises(BadFileError, match=r"ca\.pem"):
        Broker("mqtts://127.0.0.1", str(tmp_path / "ca.pem"))


@pytest.fixture
def guarded_broker(tmp_path):
    pytest.importorskip("paho.mqtt")
    if missing := what_is_missing(vehicles=False):
        pytest.skip(missing)
    for command in (
        "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -days 1 "
        "-subj /CN=127.0.0.1 -addext subjectAltName=IP:127.0.0.1",
        f"mosquitto_passwd -b -c passwords ann {SECRET}",
    ):
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True, timeout=60)
    files = {"certfile": "ca.pem", "keyfile": "key.pem", "password_file": "passwords"}
    with Mosquitto(tmp_path, [f"{key} {tmp_path / name}" for key, name in files.items()]) as broker:
        yield f"mqtts://ann@127.0.0.1:{broker.port}", str(tmp_path / "ca.pem")


@pytest.mark.parametrize(
    ("password", "is_trusted", "words"),
    [
        (SECRET, True, "connected to"),
        (SECRET + "!", True, "refused the connection"),
        (SECRET, False, "certificate is not trusted"),
    ],
)
def test_tls_and_a_password(guarded_broker, password, is_trusted, words, monkeypatch, caplog):
    url, ca_file = guarded_broker
    monkeypatch.setenv(PASSWORD_VARIABLE, password)
    caplog.set_level(logging.DEBUG)
    with contextlib.closing(Broker(url, ca_file if is_trusted else "")) as broker:
        broker.open()
        wait_for(lambda: caplog.messages, "a line in the log")
        assert words in caplog.messages[0]
        if words == "connected to":
            broker.publish("maker/v0/state", b"{}")
            assert wait_for(broker.received, "our own message") == [("maker/v0/state", b"{}")]
    assert SECRET not in caplog.text
