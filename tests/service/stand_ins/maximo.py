"""Maximo's REST API as IBM documents it."""

import json
import re
from datetime import datetime
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from tests.service.stand_ins.server import Cmms, RefusalError, too_long

_ORDERS = "/maximo/api/os/mxapiwodetail"
_LENGTHS = {"description": 100, "siteid": 8, "assetnum": 25, "worktype": 5, "externalrefid": 10}
_STATUSES = {"open": "WAPPR", "started": "INPRG", "done": "COMP", "withdrawn": "CAN"}


def _error(status, code, message):
    return RefusalError(status, {"Error": {"reasonCode": code, "message": f"{code} - {message}"}})


class Maximo(Cmms):
    secret, equipment = "maximo-key-77ab", "PUMP 7"
    title, html = "description", "description_longdescription"

    @property
    def settings(self):
        return {"system": "maximo", "url": f"{self.url}/maximo", "site": "BEDFORD"}

    def values_of_past(self, text, failure):
        own = {"siteid": "BEDFORD", "assetnum": self.equipment}
        return own | {"description": text, "worktype": "CM" if failure else "PM"}

    def answer(self, request):
        """It forgets a transactionid at once, as Maximo does after five minutes."""
        if request.headers["apikey"] != self.secret:
            raise _error(401, "BMXAA9549E", f"The API key {request.headers['apikey']} is invalid.")
        assert (request.path.startswith(_ORDERS), request.query["lean"]) == (True, "1")
        if request.method == "GET":
            return 200, self._page(request.query)
        values = request.body
        if too_long(values, _LENGTHS):
            raise _error(400, "BMXAA4049E", "The value exceeds the maximum field length.")
        assert all(datetime.fromisoformat(v).tzinfo for k, v in values.items() if "date" in k)
        if request.path == _ORDERS:
            if values["assetnum"] != self.equipment:
                raise _error(400, "BMXAA0090E", "The asset is not valid.")
            assert (request.headers["properties"], len(request.headers["transactionid"])) == (
                "wonum",
                10,
            )
            return 201, {"wonum": self.commit(values)}
        assert request.headers["x-method-override"] == "PATCH"
        assert request.headers["patchtype"] == "MERGE"
        order = self.orders[request.path.removeprefix(f"{_ORDERS}/_").removesuffix("-")]
        if request.query.get("action") != "wsmethod:changeStatus":
            order.values |= values
        elif values["status"] == "CAN":
            order.state = "withdrawn"
        return 204, None

    def _page(self, query):
        if query["oslc.orderBy"][0] not in "+-":
            raise _error(400, "BMXAA8744E", "The sort order needs a sign.")
        terms = [re.fullmatch(r"(\w+)(=| in )(.+)", t) for t in query["oslc.where"].split(" and ")]
        allowed = {t[1]: json.loads(f"[{t[3]}]" if t[2] == "=" else t[3]) for t in terms}
        rows = [
            {name: row[name] for name in ["href", *query["oslc.select"].split(",")] if name in row}
            for row in map(self._row, self.orders)
            if all(row.get(name) in values for name, values in allowed.items())
        ]
        number, info = int(query.get("pageno", 1)), {}
        if len(rows) > number * self.page:
            link = f"{self.public_url}/oslc/os?{urlencode(query | {'pageno': number + 1})}"
            info = {"nextPage": {"href": link}}
        return {"member": rows[(number - 1) * self.page :][: self.page], "responseInfo": info}

    def _row(self, wonum):
        order = self.orders[wonum]
        row = {"wonum": wonum, "status": _STATUSES[order.state], "istask": False}
        if order.done_at:
            row["actfinish"] = order.done_at.astimezone(ZoneInfo("America/New_York")).isoformat()
        return order.values | row | {"href": f"{self.public_url}/oslc/os/mxapiwodetail/_{wonum}-"}
