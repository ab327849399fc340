import ssl

import pytest
from redis import Redis

from rif_server.jobs.queue import celery_app, redis_address
from rif_server.settings import Settings


@pytest.mark.parametrize(
    ("address", "expected"),
    [
        ("redis+socket:///run/redis.sock?virtual_host=3", {"path": "/run/redis.sock", "db": 3}),
        ("rediss://:p%40ss@host:1/2?ssl_cert_reqs=CERT_REQUIRED", {"password": "p@ss", "cert_reqs": ssl.CERT_REQUIRED}),
    ],
)
def test_celerys_forms_of_address_reach_the_same_redis(address, expected):
    connection = Redis.from_url(redis_address(address)).connection_pool.make_connection()
    assert {name: getattr(connection, name) for name in expected} == expected


def test_a_brokers_certificate_is_checked_unless_the_address_says_otherwise():
    connection = celery_app(Settings(broker_url="rediss://host/0")).connection_for_write()
    assert connection.ssl == {"ssl_cert_reqs": ssl.CERT_REQUIRED}
