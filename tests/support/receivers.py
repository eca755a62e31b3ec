"""Servers on loopback that take the product's requests and messages."""

import json
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller

from tests.support.processes import free_port


class QuietHandler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def read_body(self):
        return self.rfile.read(int(self.headers["Content-Length"]))


@contextmanager
def http_server(handler):
    """Serve a class of handler on a free port until the block ends."""
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def webhook():
    """An HTTP receiver, with `url` and `received`. It answers with `status`, once `gate` is set."""

    class Handler(QuietHandler):
        def do_POST(self):
            body = json.loads(self.read_body())
            server.gate.wait(60)
            if (status := server.status) == 200:
                server.received.append(body)
            self.send_response(status)
            self.end_headers()

    with http_server(Handler) as server:
        server.received, server.status, server.gate = [], 200, threading.Event()
        server.url = f"json://127.0.0.1:{server.server_port}/hook?rto=60"
        server.gate.set()
        try:
            yield server
        finally:
            server.gate.set()


def mail_url(port):
    return f"mailto://127.0.0.1:{port}?from=ledger@example.com&to=shift@example.com&smtp=127.0.0.1"


@contextmanager
def mail_server(port=None):
    """An SMTP server, with `url` and `received`."""

    class Handler:
        async def handle_DATA(self, _server, _session, envelope):
            server.received.append(message_from_bytes(envelope.content, policy=policy.default))
            return "250 OK"

    server = Controller(Handler(), "127.0.0.1", port or free_port(), ready_timeout=60, server_hostname="localhost")
    server.received, server.url = [], mail_url(server.port)
    server.start()
    try:
        yield server
    finally:
        server.stop()
