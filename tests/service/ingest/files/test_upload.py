import pandas as pd
import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from couplingwatch.service.common.errors import InputError
from couplingwatch.service.ui.web.upload import upload_routes
from support.histories import rows_of, workbook
from support.plants import el_dorado, plant_of, write_csv


def test_the_page_takes_a_workbook_and_the_options_that_settle_it(tmp_path):
    long = pd.read_csv(write_csv(tmp_path / "h.csv", el_dorado()[:340])).melt("time", var_name="tag")
    book = workbook(North=rows_of(long.assign(quality="A")), South=rows_of(long[:3]))
    app = FastAPI()
    app.include_router(upload_routes(plant_of()))

    def scan(**options):
        return TestClient(app).post("/scan", params={"name": "h.xlsx", **options}, content=book).text

    with pytest.raises(InputError, match=r"^h.xlsx: .*\(North, South\).*the option sheet"):
        scan()
    with pytest.raises(InputError, match="the option good quality"):
        scan(sheet="North")
    with pytest.raises(InputError, match="not an encoding"):
        scan(encoding="hex")
    assert "second probe confirms" in scan(sheet="North", good_quality="A, B")
