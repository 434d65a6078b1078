import re

import pytest

from couplingwatch.service.ui.cli.plant_file import TEMPLATE
from support.harness import command
from support.plants import PLANT, plant_of

MQTT = '[mqtt]\nurl = "mqtt://127.0.0.1"\ntopic = "a"\n'
OPCUA = '[[opcua]]\nurl = "opc.tcp://127.0.0.1"\nnodes.K-101.SPEED = "ns=2;i=1"\n'


@pytest.mark.parametrize(
    ("table", "cure"),
    [
        (MQTT.replace("mqtt://", ""), "start it with mqtt:// or mqtts://"),
        (MQTT.replace("0.1", "0..1"), "is not an address"),
        (MQTT.replace("0.1", "0.1:99999"), "is not an address"),
        (MQTT.replace("0.1", "0.1/plant"), "give the topic as topic"),
        (MQTT.replace("//", "//me:opensesame@"), "give username and password_env"),
        (MQTT.replace('"a"', '["a", "a/#/b"]'), "topic 2: 'a/#/b' is not an MQTT topic"),
        (MQTT.replace('"a"', '"a+"'), "+ stands for one whole level"),
        (MQTT.replace('"a"', '"$share/g/a"'), "remove $share/GROUP/"),
        (MQTT + 'ca_file = "ca.pem"', "start the url with mqtts://"),
        (MQTT + 'password_env = "P"', "needs its username"),
        (MQTT + "version = 4", "use one of: 5, 3.1.1"),
        (OPCUA.replace("[[opcua]]", "[opcua]"), "double brackets"),
        (OPCUA.replace("K-101", "K101"), "did you mean 'K-101'?"),
        (OPCUA.replace("K-101.", ""), 'put them under [opcua.nodes."TRAIN"]'),
        (OPCUA.replace("SPEED", "SPEDE"), "did you mean 'SPEED'?"),
        (OPCUA.replace("ns=2;i=1", "Speed"), "is not a node id"),
        (OPCUA.replace("i=1", "i=4294967296"), "is not a node id"),
        (OPCUA.replace("i=1", "b=A"), "is not a node id"),
        (OPCUA + 'security_policy = "Basic256Sha256"', "needs certificate_file, key_file and server_"),
        (OPCUA + 'security_mode = "Sign & Encrypt"', "need a security_policy"),
        (OPCUA + OPCUA, "need a name each"),
        (f'{OPCUA}name = "a"\n{OPCUA}name = "b"', "comes from two servers"),
    ],
)
def test_a_fault_names_its_cure(plant_file, table, cure):
    plant_file.write_text(f"{PLANT}\n{table}")
    run = command("check", "--offline", plant_file)
    assert run.status == 2
    assert cure in run.err
    assert "opensesame" not in run.err


def test_the_templates_tables_work_once_uncommented_and_tags_need_no_quotes():
    text = TEMPLATE.read_text()
    tables = text[text.index("# [mqtt]") : text.index("# [influxdb]")]
    plant = plant_of(text + re.sub("(?m)^# ", "", tables).replace('"K101.VT1" =', "K101.VT1 ="))
    assert (plant.mqtt.port, plant.mqtt.topics) == (1883, ["plant/readings/#"])
    assert list(plant.opcua[0].nodes["K-101"]) == ["K101.SPEED", "K101.VT1"]


def test_check_notes_a_password_that_would_cross_the_network_in_the_clear(plant_file):
    login = 'username = "me"\npassword_env = "P"\n'
    plant_file.write_text(f"{PLANT}\n{MQTT.replace('127.0.0.1', 'broker.invalid')}{login}{OPCUA}{login}")
    (note,) = [
        each
        for each in command("check", "--offline", "--json", plant_file).json["notes"]
        if "password" in each
    ]
    assert note.startswith("mqtt://broker.invalid: ")
