import http.client
import json
from contextlib import closing
from types import SimpleNamespace

import pytest

from fingerprint_app import Service


@pytest.fixture
def served(library):
    with Service(library, port=0) as running:
        yield running


@pytest.fixture
def ask(served):
    def ask(path, body=None, method=None, **headers):
        headers = {"Authorization": f"Bearer {served.token}"} | headers
        with closing(http.client.HTTPConnection("127.0.0.1", served.port, timeout=60)) as connection:
            method = method or ("GET" if body is None else "POST")
            connection.request(method, path, body, {name: value for name, value in headers.items() if value})
            reply = connection.getresponse()
            data = reply.read()
        is_json = reply.headers["Content-Type"] == "application/json"
        return SimpleNamespace(
            status=reply.status, headers=reply.headers, data=data, json=json.loads(data) if is_json else None
        )

    return ask
