"""An HTTP proxy before the S3 server, for what that will not do on demand."""
import contextlib
import datetime
import http.server
import re
import threading
import time
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

import bucket


@dataclass
class Reply:
    status: int
    headers: dict
    body: bytes
    sent: int = None  # how much of the body goes out before the connection is closed
    stalls: bool = False  # or, instead, falls silent


def refusal(status, code, headers=None):
    return Reply(status, headers or {}, f"<Error><Code>{code}</Code></Error>".encode())


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes

    def __str__(self):
        """Such as "PUT /bucket/repo/data/12ab" or "LIST repo/data/"."""
        if "prefix" in self.query:
            return f"LIST {self.query['prefix']}"
        return f"{self.method} {self.path}"

    def signed_headers(self):
        names = re.search("SignedHeaders=([^,]*)", self.headers["authorization"])[1].split(";")
        return {name: self.headers[name] for name in names}

    def is_signed_for(self, region):
        return self.headers["authorization"] == bucket.authorization(
            self.method, self.path, self.query, self.signed_headers(), region)

    def forward(self):
        return Reply(*bucket.exchange(self.method, self.path, self.query, self.headers, self.body))

    def forward_changed(self, without=()):
        """Signs anew."""
        headers = {name: value for name, value in self.signed_headers().items() if name not in without}
        headers["authorization"] = bucket.authorization(self.method, self.path, self.query, headers)
        return Reply(*bucket.exchange(self.method, self.path, self.query, headers, self.body))


@dataclass
class Rule:
    pattern: str
    action: object
    times: float
    hits: int = 0


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def read_body(self, length):
        rate = self.server.bytes_a_second
        if not rate:
            return self.rfile.read(length)
        body = b""
        while piece := self.rfile.read(min(length - len(body), 16384)):
            body += piece
            time.sleep(len(piece) / rate)
        return body

    def serve(self):
        url = urlsplit(self.path)
        length = int(self.headers.get("content-length", 0))
        request = Request(self.command, url.path, dict(parse_qsl(url.query, keep_blank_values=True)),
                          {name.lower(): value for name, value in self.headers.items()},
                          self.read_body(length))
        reply = self.server.answer(request) if len(request.body) == length else None
        self.close_connection = reply is None or reply.sent is not None
        if reply is None:
            return
        self.send_response_only(reply.status)
        length = reply.headers.get("content-length", 0) if self.command == "HEAD" else len(reply.body)
        for name, value in {**reply.headers, "content-length": length}.items():
            if name != "transfer-encoding":
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body[:reply.sent])
        if reply.stalls:
            self.rfile.read(1)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve

    def handle(self):
        with contextlib.suppress(OSError):
            super().handle()


class Proxy(http.server.ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True, do_handshake_on_connect=False)
        self.endpoint = f"http://127.0.0.1:{self.server_port}"
        self.requests = []
        self.rules = []
        self.bytes_a_second = None  # at which it takes uploads
        self.clock_lead = 0  # seconds by which the storage's clock has leapt
        self.leads = {}  # by path, when it was written
        self.mutex = threading.Lock()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def on(self, pattern, action, times=float("inf")):
        """`action` answers the requests whose text matches: with a Reply, or None to hang up."""
        self.rules.append(Rule(pattern, action, times))
        return self.rules[-1]

    def age_objects(self, seconds):
        """Makes all that is stored look as if it had been written that much earlier."""
        with self.mutex:
            self.leads = {path: lead - seconds for path, lead in self.leads.items()}

    def count(self, pattern=""):
        return sum(bool(re.search(pattern, request)) for request in self.requests)

    def answer(self, request):
        with self.mutex:
            self.requests.append(str(request))
            rule = next((rule for rule in self.rules
                         if rule.hits < rule.times and re.search(rule.pattern, str(request))), None)
            if rule:
                rule.hits += 1
            if request.method == "PUT":
                self.leads[request.path] = self.clock_lead
        reply = rule.action(request) if rule else request.forward()
        if reply and any(self.leads.copy().values()) and "list-type" in request.query:
            reply.body = self.shift_dates(request.path, reply.body.decode()).encode()
        return reply

    def shift_dates(self, bucket_path, listing):
        def shift(found):
            lead = datetime.timedelta(seconds=self.leads.get(f"{bucket_path}/{unquote(found[2])}", 0))
            return found[1] + (datetime.datetime.fromisoformat(found[3]) + lead).isoformat()

        return re.sub("(<Key>(.*?)</Key><LastModified>)([-0-9T:]+)", shift, listing)
