"""A Redis URL that cannot work is refused at the start, and not at its first use."""

import pytest

from tests.processes import run
from tiltproof.services.common.errors import InvalidError
from tiltproof.services.server.cache.shared import connect


@pytest.mark.parametrize("option", ["ssl=true", "ssl_cert_reqs=none", "colour=red", "protocol=9"])
def test_an_option_that_cannot_be_used_is_named(option, redis_server):
    with pytest.raises(InvalidError, match=f"{option.partition('=')[0]}.*rediss://"):
        connect(f"{redis_server.url}?{option}")


def test_sound_options_are_taken(redis_server):
    with connect(f"{redis_server.url}?socket_timeout=2&client_name=ours") as client:
        assert client.client_getname() == "ours"
    connect(redis_server.url.replace("redis:", "rediss:") + "?ssl_cert_reqs=none").close()


def test_a_worker_ends_with_the_message_and_keeps_the_password_out(redis_server, database_url):
    url = redis_server.url.replace("//", "//:secret@") + "?ssl=true"
    ended = run("worker", redis_url=url, database_url=database_url)
    assert ended.returncode == 1
    assert "rediss://" in ended.stderr
    assert "secret" not in ended.stderr
    assert "Traceback" not in ended.stderr
