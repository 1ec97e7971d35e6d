"""SAP's API_MAINTENANCEORDER as its metadata describes it."""

import base64
import re
from urllib.parse import urlencode

from tests.service.stand_ins.server import Cmms, RefusalError, too_long

_SERVICE = "/sap/opu/odata/sap/API_MAINTENANCEORDER;v=2"
_LENGTHS = {
    "MaintenanceOrderDesc": 40,
    "MaintenanceOrderType": 4,
    "Equipment": 18,
    "MainWorkCenter": 8,
    "MainWorkCenterPlant": 4,
    "MaintenancePlanningPlant": 4,
    "OperationDescription": 40,
}
_STATUSES = {"open": "CRTD", "started": "REL PCNF", "done": "TECO CNF", "withdrawn": "CLSD NCMP"}


def _error(status, message, headers=None):
    error = {"code": "IW/000", "message": {"lang": "en", "value": message}}
    return RefusalError(status, {"error": error}, headers or {})


class Sap(Cmms):
    secret, equipment, title, html = "comm:s4-pass-91", "10001234", "MaintenanceOrderDesc", None

    def __init__(self):
        super().__init__()
        self._fetches = 0

    @property
    def settings(self):
        return {"system": "sap", "url": self.url, "plant": "1010", "work_center": "MECH"}

    def values_of_past(self, text, failure):
        own = {"MaintenancePlanningPlant": "1010", "Equipment": self.equipment}
        return own | {self.title: text, "MaintenanceOrderType": "PM01" if failure else "PM02"}

    def answer(self, request):
        """Every other token has expired by the time that it is used."""
        headers, path = request.headers, request.path.removeprefix(_SERVICE)
        if headers["Authorization"] != f"Basic {base64.b64encode(self.secret.encode()).decode()}":
            raise _error(401, f"Logon failed: {headers['Authorization']}")
        if headers["X-CSRF-Token"] == "Fetch":
            self._fetches += 1
            cookie = f"SAP_SESSIONID={self._fetches}; path=/"
            return 200, {"d": {}}, {"x-csrf-token": f"t{self._fetches}", "set-cookie": cookie}
        if request.method == "GET":
            return 200, {"d": self._page(request.query)}
        valid = f"t{self._fetches}", f"SAP_SESSIONID={self._fetches}"
        if (headers["X-CSRF-Token"], headers["Cookie"]) != valid or self._fetches % 2:
            raise _error(403, "CSRF token validation failed", {"x-csrf-token": "Required"})
        if path == "/MaintenanceOrder":
            if request.body["Equipment"] != self.equipment:
                raise _error(400, "The equipment does not exist")
            self._check(*request.body["to_MaintenanceOrderOperation"]["results"])
            return 201, {"d": {"MaintenanceOrder": self.commit(self._check(request.body))}}
        if not headers["If-Match"]:
            raise _error(428, "The Data Service Request is required to be conditional")
        if path == "/SetMaintOrderToDoNotExecute":
            self.orders[request.query["MaintenanceOrder"].strip("'")].state = "withdrawn"
            return 200, {"d": {}}
        self.orders[re.search(r"'(\d+)'", path)[1]].values |= self._check(request.body)
        return 204, None

    def _check(self, values):
        dates = [value for name, value in values.items() if name.endswith("DateTime")]
        if too_long(values, _LENGTHS) or not all(
            re.fullmatch(r"/Date\(\d+\+0000\)/", date) for date in dates
        ):
            raise _error(400, "A property has an invalid value")
        return values

    def _page(self, query):
        def holds(row, term):
            if found := re.fullmatch(r"substringof\('(\w+)',(\w+)\)", term):
                return found[1] in row[found[2]]
            name, value = re.fullmatch(r"(\w+) eq '(\w+)'", term).groups()
            return row[name] == value

        rows = [
            {name: row[name] for name in query["$select"].split(",")}
            for row in map(self._row, self.orders)
            if any(holds(row, term) for term in query["$filter"].split(" or "))
        ]
        end = int(query.get("$skiptoken", 0)) + self.page
        link = f"{self.public_url}/MaintenanceOrder?{urlencode(query | {'$skiptoken': end})}"
        return {"results": rows[end - self.page : end]} | ({"__next": link} if rows[end:] else {})

    def _row(self, number):
        order = self.orders[number]
        done = order.done_at and f"/Date({int(order.done_at.timestamp() * 1000)}+0000)/"
        return order.values | {
            "MaintenanceOrder": number,
            "SystemStatusText": _STATUSES[order.state],
            "MainWorkCompletedDateTime": done,
            "MaintOrderReferenceDateTime": None,
        }
