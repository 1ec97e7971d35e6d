"""The part of Odoo 19's JSON-2 API that maintopt uses."""

import re
from datetime import UTC, datetime

from tests.service.stand_ins.server import Cmms, RefusalError

_FIELDS = {"name", "description", "maintenance_type", "priority", "schedule_date", "schedule_end"}
_STAGES = {"started": [2, "In Progress"], "done": [3, "Repaired"]}
_TESTS = {
    "like": lambda have, want: want in have,
    "in": lambda have, want: have in want,
    "=": lambda have, want: have == want,
    "!=": lambda have, want: have != want,
    ">": lambda have, want: have > want,
}


def _error(status, name, message):
    return RefusalError(status, {"name": name, "message": message})


class Odoo(Cmms):
    secret, equipment, title, html = "odoo-key-5f1c", "7", "name", "description"

    @property
    def settings(self):
        return {"system": "odoo", "url": self.url, "database": "plant"}

    def values_of_past(self, text, failure):
        sort = "corrective" if failure else "preventive"
        return {"name": text, "maintenance_type": sort, "equipment_id/.id": self.equipment}

    def answer(self, request):
        if request.headers["Authorization"] != f"bearer {self.secret}":
            sent = request.headers["Authorization"]
            raise _error(401, "werkzeug.exceptions.Unauthorized", f"Invalid apikey {sent}")
        assert (request.method, request.headers["X-Odoo-Database"]) == ("POST", "plant")
        model, method = re.fullmatch(r"/json/2/([\w.]+)/(\w+)", request.path).groups()
        arguments = {name: value for name, value in request.body.items() if name != "context"}
        return 200, [1] if model == "maintenance.stage" else getattr(self, method)(**arguments)

    def search(self, **arguments):
        return [row["id"] for row in self.search_read(fields=[], **arguments)]

    def search_read(self, domain, fields, order="id", limit=None):
        rows = [
            {name: row[name] for name in ["id", *fields]}
            for row in map(self._row, self.orders)
            if all(_TESTS[test](row[name], want) for name, test, want in domain)
        ]
        return rows[:limit]

    def load(self, fields, data):
        """It repeats a record even for the same external id, which Odoo does not."""
        values = dict(zip(fields, *data, strict=True))
        self._check({k: v for k, v in values.items() if k not in ("id", "equipment_id/.id")})
        if values["equipment_id/.id"] != self.equipment:
            return {"ids": False, "messages": [{"message": "No matching record found"}]}
        return {"ids": [int(self.commit(values))], "messages": []}

    def write(self, ids, vals):
        order = self.orders[str(*ids)]
        if vals.pop("archive", False):
            order.state = "withdrawn"
        order.values |= self._check(vals)
        return True

    def _check(self, values):
        dates = [value for name, value in values.items() if name.startswith("schedule")]
        if values.keys() - _FIELDS or not all(
            re.fullmatch(r"[\d-]{10} [\d:]{8}", d) for d in dates
        ):
            raise _error(500, "builtins.ValueError", "Invalid field or date")
        return values

    def _row(self, reference):
        order = self.orders[reference]
        changed = f"{order.done_at or datetime.now(UTC):%Y-%m-%d %H:%M:%S}"
        return order.values | {
            "id": int(reference),
            "equipment_id": [int(order.values["equipment_id/.id"]), "A machine"],
            "stage_id": _STAGES.get(order.state, [1, "New Request"]),
            "done": order.state == "done",
            "stage_id.done": order.state == "done",
            "archive": order.state == "withdrawn",
            "close_date": bool(order.done_at) and changed[:10],
            "write_date": changed,
        }
