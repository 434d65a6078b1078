from typing import get_args

from couplingwatch.service.config.plant.machine.channel import Channel
from couplingwatch.service.config.plant.machine.roles import DRIVE_ROLES, LOAD_ROLES, ROLES, ChannelRole


def test_every_role_has_its_properties():
    assert set(ROLES) == set(get_args(ChannelRole))


def test_loads_and_drives_are_in_order_of_preference():
    assert LOAD_ROLES == ["load", "torque", "power", "current"]
    assert DRIVE_ROLES == ["current", "power"]


def test_a_role_is_stored_as_a_plain_string():
    assert (
        repr(Channel.model_validate({"tag": "N", "measures": "Speed", "unit": "rpm"}).measures) == "'speed'"
    )
