"""A caller of the control API, which always finds the primary."""

import json


def _may_be_refused(path, answer):
    """A cross may be past busting, a policy may add a total that leaves out recent orders, and a quote may be old."""
    return path == "/bust" or b"is new or changed" in answer or b" s old" in answer


class Api:
    def __init__(self, world, cluster):
        self.world, self._cluster = world, cluster

    def request(self, path, body=None, then=None, role="support", otherwise=lambda: None):
        """`then` gets the answer, and `otherwise` is called if none comes. A list goes as JSON Lines."""
        world, primary = self.world, self._cluster.primary
        # A frozen process still has its sockets, in which a feed's request waits. People give up.
        token = primary and (role == "feed" or not primary.frozen) and primary.data / "tokens" / role
        if not (token and token.exists() and (link := world.connect(primary.api_port))):
            otherwise()
            return
        lines, received = [] if body is None else body if isinstance(body, list) else [body], []
        data = "\n".join(map(json.dumps, lines)).encode()
        head = f"{'POST' if lines else 'GET'} {path} HTTP/1.0\r\nAuthorization: Bearer {token.read_text().strip()}\r\n"

        def answered():
            head, _, text = b"".join(received).partition(b"\r\n\r\n")
            status = int(head[9:12] or 0)
            if lines:
                world.tell(role, f"has answer {status} {text.decode()[:200]}")
            if status not in (0, 200, 404, 409, 503) and not (status == 400 and _may_be_refused(path, text)):
                world.fail(f"{path} was answered {status} {text.decode()}")
            if status != 200:
                otherwise()
            elif then:
                then(json.loads(text))

        if lines:
            world.tell(role, f"posts {path} {'' if 'sources' in body else body}")
        link.latency, link.on_data, link.on_close = 0, received.append, answered
        link.write(f"{head}Content-Length: {len(data)}\r\n\r\n".encode() + data)

    def ask(self, path, body=None, role="support"):
        """Waits for the answer."""
        answers = []
        self.request(path, body, answers.append, role)
        self.world.run(5, lambda: answers)
        return answers[0] if answers else None
