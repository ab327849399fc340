"""Exports, and their approval."""

from collections.abc import Iterator

from fastapi import APIRouter
from fastapi.responses import StreamingResponse

from rif_server.api.context import Database, Id, Manager, Me, SeenStudy, ThisSite
from rif_server.studies import exports
from rif_server.studies.exports import ExportOptions, ExportView

router = APIRouter(tags=["exports"])


@router.post("/studies/{study_id}/exports", status_code=202)
def request_export(
    study: SeenStudy, actor: Me, session: Database, site: ThisSite, options: ExportOptions | None = None
) -> ExportView:
    """Starts a job that builds the ZIP. From a restricted level, it is first held for a manager."""
    export = exports.request_export(session, actor, study, options or ExportOptions(), site.settings)
    session.commit()
    site.queue.send([export.job_id])
    return exports.view_of(session, export)


@router.get("/studies/{study_id}/exports")
def list_exports(study: SeenStudy, actor: Me, session: Database) -> list[ExportView]:
    """One's own, newest first."""
    return [exports.view_of(session, each) for each in exports.exports_of(session, actor, study)]


@router.get("/exports/{export_id}")
def get_export(actor: Me, export_id: Id, session: Database) -> ExportView:
    return exports.view_of(session, exports.get_export(session, actor, export_id))


@router.get(
    "/exports/{export_id}/file", response_class=StreamingResponse, responses={200: {"content": {"application/zip": {}}}}
)
def download_export(actor: Me, export_id: Id, session: Database, site: ThisSite) -> StreamingResponse:
    export = exports.get_export(session, actor, export_id)
    file = exports.open_file(session, actor, export, site.storage)

    def blocks() -> Iterator[bytes]:
        with file:
            yield from iter(lambda: file.read(2**20), b"")

    headers = {
        "Content-Disposition": f'attachment; filename="{exports.base_name(export.study)}.zip"',
        "Content-Length": str(export.size),
    }
    return StreamingResponse(blocks(), headers=headers, media_type="application/zip")


@router.get("/approvals")
def list_approvals(actor: Manager, session: Database) -> list[ExportView]:
    """The exports that are waiting for a manager."""
    return [exports.view_of(session, each) for each in exports.awaiting_approval(session, actor)]


@router.put("/approvals/{export_id}")
def decide_approval(
    actor: Manager, export_id: Id, decision: exports.Decision, session: Database, site: ThisSite
) -> ExportView:
    export = exports.decide(session, actor, export_id, decision)
    session.refresh(export.job)
    session.commit()
    site.queue.send([export.job_id])
    return exports.view_of(session, export)
