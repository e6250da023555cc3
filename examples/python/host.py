#!/usr/bin/env python3
"""A host for "strokkur run --validator http://HOST:PORT", on the standard library alone.

A transaction is the text "SENDER NUMBER MEMO", and each sender's numbers must
come in order from 0. A memo that begins "fee=N" ranks it by its fee per 1,000
bytes. The host prints each transaction that it accepts.
"""

import argparse
import base64
import json
import re
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TRANSACTION = re.compile(rb"(\w{1,32}) (0|[1-9]\d{0,8}) (?:fee=(\d{1,12}))?[ -~]*")


class Pool:
    """Each sender's accepted transactions, in order. A real pool would be bounded."""

    def __init__(self):
        self.accepted = {}
        self.lock = threading.Lock()

    def judge(self, tx):
        parts = TRANSACTION.fullmatch(tx)
        if not parts:
            return {"verdict": "REJECT"}  # No honest node passes this on.
        sender, number = parts[1].decode(), int(parts[2])
        priority = int(parts[3] or 0) * 1000 // len(tx)
        with self.lock:
            earlier = self.accepted.setdefault(sender, [])
            if number > len(earlier):
                return {"verdict": "LATER", "waits_for": [f"{sender}/{number - 1}"], "priority": priority}
            if number == len(earlier):
                earlier.append(tx)
                print(tx.decode(), flush=True)
            elif earlier[number] != tx:
                return {"verdict": "IGNORE"}  # Another transaction took the number first.
        return {"verdict": "ACCEPT", "provides": [f"{sender}/{number}"], "priority": priority}


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"  # Keeps the connection open between batches.
    disable_nagle_algorithm = True  # Otherwise each answer waits 40 ms.
    pool = Pool()

    def do_POST(self):
        if self.path != "/strokkur.v1.ValidatorService/Validate":
            return self.send_error(404)
        request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        judgements = [self.pool.judge(base64.b64decode(c["transaction"])) for c in request["candidates"]]
        answer = json.dumps({"judgements": judgements}).encode()
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_request(self, code="-", size="-"):
        pass


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=7472, help="on 127.0.0.1; 0 takes a free one")
    with ThreadingHTTPServer(("127.0.0.1", parser.parse_args().port), Handler) as server:
        print(f"listening on http://127.0.0.1:{server.server_port}", file=sys.stderr, flush=True)
        try:
            server.serve_forever()
        except KeyboardInterrupt:
            pass


if __name__ == "__main__":
    main()
