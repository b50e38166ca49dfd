"""A proxy on loopback, in front of an MLflow server, that refuses some calls."""

import contextlib
import http.client
import random
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Proxy(ThreadingHTTPServer):
    """It answers a `share` of calls with 429 or 503. Half the 503s come after the call is made."""

    def __init__(self, port, share, seed=0):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.port, self.share, self.random = port, share, random.Random(seed)
        self.uri = f"http://127.0.0.1:{self.server_port}"
        self.statuses = Counter()

    def answer(self, request, body):
        """The status, content type and body."""
        draw = self.random.random()
        if draw >= 0.75 * self.share:
            with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as server:
                server.request(request.command, request.path, body, dict(request.headers))
                reply = server.getresponse()
                passed = reply.status, reply.getheader("Content-Type", ""), reply.read()
            if draw >= self.share:
                return passed
        return 429 if draw < 0.5 * self.share else 503, "text/plain", b"busy"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, kind, content = self.server.answer(self, body)
        self.server.statuses[status] += 1
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_POST = do_PUT = do_PATCH = do_GET

    def log_message(self, *_):
        pass
