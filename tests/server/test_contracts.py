"""What later releases must keep: the routes, the schema, and the data that users have stored."""

import json

import pytest
import schemathesis
import yaml
from alembic import command
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error

from rif_server.api.app import describe_api
from rif_server.db.migrate import alembic_config
from rif_server.settings import Settings
from tests.support.loading import town_study, write_town
from tests.support.outside import ROOT
from tests.support.site import unique


def test_the_openapi_document_is_current():
    kept = json.loads((ROOT / "docs" / "openapi.json").read_text())
    assert kept == json.loads(json.dumps(describe_api().openapi())), "run scripts/describe_api.py, and `npm run types`"


def test_the_migrations_match_the_models(session):
    command.check(alembic_config(session.connection()))


def test_the_compose_file_has_every_part_and_no_secret():
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    assert [services[name]["command"][0] for name in ("migrate", "server", "worker")] == ["migrate", "serve", "worker"]
    assert all("healthcheck" in services[name] for name in ("postgis", "redis", "server", "worker"))
    assert all("ports" not in services[name] for name in ("postgis", "redis", "worker"))
    environment = services["worker"]["environment"]
    assert {name.removeprefix("RIF_").lower() for name in environment if name.startswith("RIF_")} <= set(
        Settings.model_fields
    )
    assert all(":?" in environment[name] for name in ("RIF_DATABASE_URL", "RIF_BROKER_URL"))
    assert "\nUSER rif\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.filterwarnings("ignore")
def test_generated_requests_never_fail_the_server(site, tmp_path):
    name = unique("TOWN")
    site.load(write_town(tmp_path, name))
    user = site.user("admin", sees_small_counts=True)
    real = {"study_id": user.run(town_study(name)), "geography": name, "level": "WARD", "dataset": f"{name}_CASES"}
    schema = schemathesis.openapi.from_dict(describe_api().openapi())
    # These would take the study, or the user's token, away from the requests that follow.
    keeps_ids = {"delete_study", "revoke_my_token"}
    calls = []
    for operation in (result.ok() for result in schema.get_all_operations()):

        @settings(max_examples=6, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
        @given(operation.as_strategy() | operation.as_strategy(generation_mode=schemathesis.GenerationMode.NEGATIVE))
        def attempt(case):
            if case.operation.definition.raw["operationId"] not in keeps_ids:
                case.path_parameters |= {key: value for key, value in real.items() if key in case.path_parameters}
            headers = {"Authorization": user.headers["Authorization"]}
            response = case.call(base_url=site.address, headers=headers)
            case.validate_response(response, checks=[not_a_server_error])
            calls.append(response.status_code)
            if response.status_code == 202 and case.path.endswith("/exports"):
                # Deleting its study ends an export, which would otherwise draw its maps at full size.
                user.delete(f"/studies/{real['study_id']}")
                real["study_id"] = user.run(town_study(name))
            # A request may have ended the token, and those that follow must still get past the door.
            if case.method != "GET" and user.get("/session").status_code == 401:
                user.headers["Authorization"] = site.user("admin", sees_small_counts=True).headers["Authorization"]

        attempt()
    assert {200, 404, 422} <= set(calls)
