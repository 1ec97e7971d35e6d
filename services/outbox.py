"""Writes news into the outbox, in the transaction that makes it. `services.cmms` sends it."""

import json
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import select
from sqlalchemy.orm import Session

from models.assets import WorkOrder
from models.deliveries import WEBHOOK, Delivery, Destination
from models.jobs import Job
from services.assets import schema


def announce_job(session: Session, job_id: UUID) -> None:
    """That it has ended."""
    if webhooks := _webhooks(session, "jobs"):
        query = select(Job).filter_by(id=job_id).execution_options(populate_existing=True)
        job = session.scalars(query).one()
        data = {
            "id": str(job.id),
            "kind": job.kind,
            "name": job.name,
            "status": job.status,
            "error": job.error,
        }
        _post(
            session, webhooks, f"job.{job.status}", job.id, job.finished_at or job.created_at, data
        )


def announce_order(session: Session, order: WorkOrder, what: str) -> None:
    event = f"work_order.{'updated' if what == 'open' else what}"
    if webhooks := _webhooks(session, "work_orders"):
        data = schema.WorkOrder.of(order).model_dump(mode="json")
        _post(session, webhooks, event, order.id, order.updated_at, data)
    # The lock keeps the connector from being deleted before this is committed.
    connector = (
        select(Destination.name)
        .filter_by(name=order.connector)
        .with_for_update(read=True, key_share=True)
    )
    if order.connector and session.scalar(connector):
        session.add(Delivery(destination=order.connector, event=event, subject=order.id))


def _webhooks(session: Session, topic: str) -> list[str]:
    query = (
        select(Destination)
        .filter_by(system=WEBHOOK, enabled=True)
        .with_for_update(read=True, key_share=True)
    )
    return [each.name for each in session.scalars(query) if topic in each.settings["topics"]]


def _post(
    session: Session,
    webhooks: list[str],
    event: str,
    subject: UUID,
    at: datetime,
    data: dict[str, Any],
) -> None:
    body = json.dumps({"type": event, "timestamp": at.isoformat(), "data": data})
    session.add_all(
        Delivery(destination=name, event=event, subject=subject, body=body) for name in webhooks
    )
