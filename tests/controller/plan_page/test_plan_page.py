import json
import re

import pytest

from benchmarks.days import loaded
from controller.plan_page.page import plan_page
from tests.support.plans import battery, day_of, diesel, planned


def test_the_page_draws_the_plan_and_keeps_a_name_as_text():
    name = "</script><b>D"
    day = day_of([diesel(name, 1), battery(mw=0.5, soc=0)], [0.5, 1.6], reserve={"mw": 0.1}, name="<i>$title")
    page = plan_page(loaded(day), planned(day))
    outputs, running, charge, reserve, price = json.loads(
        re.search('application/json">(.*?)</script>', page)[1]
    )
    drawn = {trace["name"]: trace["y"][:2] for trace in outputs["data"] if trace.get("stackgroup") != "draws"}
    assert drawn["&lt;/script&gt;&lt;b&gt;D"] == [1000, 1000]
    assert (drawn["B"], drawn["Not served"], drawn["Load"]) == ([0, 500], [0, 100], [500, 1600])
    assert (running["data"][0]["base"], running["data"][0]["x"]) == ([0], [120])
    assert charge["data"][0]["y"] == pytest.approx([0, 25, 0])
    assert reserve["data"][1]["y"] == [100] * 3
    assert price["data"][0]["y"][-1] is None
    assert name not in page
    assert "<h1>&lt;i&gt;$title</h1>" in page
    assert "100 kWh of load is not served" in page
