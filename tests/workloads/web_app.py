"""A WSGI application that renders a little JSON, and waits as it would for a remote service."""
import json
import random
import time

ROWS = [{"id": number, "name": f"item {number}"} for number in range(300)]


def application(environment, start_response):
    time.sleep(random.uniform(0.003, 0.007))
    body = json.dumps(random.sample(ROWS, 100)).encode()
    start_response("200 OK", [("Content-Length", str(len(body)))])
    return [body]
