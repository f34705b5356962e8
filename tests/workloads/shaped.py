"""shaped.c in Python, whose threads, locks and timers sleep in other ways than C's."""
import asyncio
import concurrent.futures
import hashlib
import mmap
import os
import queue
import random
import select
import selectors
import socket
import socketserver
import sys
import threading
import time

BLOCK = 4096
# Slower than any machine hashes, so that a burn closes in on its end and does not overshoot.
HASHED_BYTES_A_SECOND = 150e6
TO_HASH = memoryview(bytes(4 << 20))

settings = dict(word.split("=", 1) for word in sys.argv[2:])


def setting(name):
    return float(settings.get(name, 0))


def draw(name):
    return setting(name) * (random.expovariate(1) if setting("exponential") else 1)


ledger = os.open(settings["ledger"], os.O_WRONLY | os.O_APPEND) if settings.get("ledger") else None
disk = os.open(settings["disk"], os.O_RDONLY | os.O_DIRECT) if setting("reads") else None
the_lock = threading.Lock()
permits = threading.Semaphore(int(setting("permits")) or 1 << 20)
this_thread = threading.local()


def cpu_wait_so_far():
    with open("/proc/thread-self/schedstat", "rb", buffering=0) as file:
        return int(file.read(128).split()[1]) / 1e9


def read_clocks():
    """All at one instant: a wait for a CPU between two readings would be on only one of them."""
    waited = cpu_wait_so_far()
    while True:
        now = time.monotonic(), time.thread_time(), cpu_wait_so_far()
        if now[2] == waited:
            return now
        waited = now[2]


def account(state):
    """Enters the thread's time since its last entry: what it ran, waited for a CPU, the rest."""
    if ledger is None:
        return
    now = read_clocks()
    before, this_thread.last_entry = getattr(this_thread, "last_entry", now), now
    wall, running, cpu_wait = (new - old for new, old in zip(now, before))
    os.write(ledger, f"{state} {running} {cpu_wait} {wall - running - cpu_wait}\n".encode())


def compute(name):
    """Hashing releases the interpreter's lock, which would otherwise be every shape's limit."""
    end = time.thread_time() + draw(name)
    while (left := end - time.thread_time()) > 0:
        hashlib.md5(TO_HASH[:BLOCK + int(left * HASHED_BYTES_A_SECOND)])
    account("stalled")


def read_block():
    if not hasattr(this_thread, "block"):
        this_thread.block = mmap.mmap(-1, BLOCK, mmap.MAP_PRIVATE)  # Aligned, for direct reads.
    blocks = os.lseek(disk, 0, os.SEEK_END) // BLOCK
    os.preadv(disk, [this_thread.block], random.randrange(blocks) * BLOCK)
    account("disk")


def call_backend():
    if not hasattr(this_thread, "backend"):
        this_thread.backend = socket.create_connection(("127.0.0.1", int(setting("backend"))))
    this_thread.backend.sendall(b"?")
    if not this_thread.backend.recv(1):
        raise ConnectionError("the backend went away")
    account("network")


def work():
    account("idle")
    with permits:
        account("other_threads")
        compute("cpu")
        if setting("locked"):
            with the_lock:
                account("other_threads")
                compute("locked")
        for _ in range(int(setting("reads"))):
            read_block()
        if setting("backend"):
            call_backend()
        if setting("sleep"):
            time.sleep(draw("sleep"))
            account("sleep")


def has_request(connection, flags=0):
    try:
        return bool(connection.recv(1, flags))
    except ConnectionError:
        return False


def work_and_answer(connection):
    work()
    try:
        connection.send(b"!")
    except OSError:
        pass  # A client that has gone shows at the next read.
    account("outside")


class Handler(socketserver.BaseRequestHandler):
    def handle(self):
        vars(this_thread).clear()  # A forked child's clocks start again.
        account("outside")
        while has_request(self.request):
            work_and_answer(self.request)


def serve_each_connection(listener, server_class):
    server = server_class(listener.getsockname(), Handler, bind_and_activate=False)
    server.socket, server.max_children = listener, 1 << 20
    server.serve_forever(poll_interval=None)


async def work_in_loop():
    work()
    if setting("timer"):
        since = time.monotonic()
        await asyncio.sleep(draw("timer"))
        if ledger is not None:
            os.write(ledger, f"sleep 0 0 {time.monotonic() - since}\n".encode())


async def work_in_executor():
    await asyncio.get_running_loop().run_in_executor(None, work)


async def serve_with_asyncio(listener, do_work):
    async def serve_connection(reader, writer):
        try:
            while await reader.read(1):
                await do_work()
                writer.write(b"!")
                account("outside")
        except ConnectionError:
            pass
        writer.close()

    asyncio.get_running_loop().set_default_executor(
        concurrent.futures.ThreadPoolExecutor(int(setting("workers")) or 1))
    server = await asyncio.start_server(serve_connection, sock=listener, backlog=socket.SOMAXCONN)
    await server.serve_forever()


def serve_with_pool(listener):
    def serve_queue():
        while True:
            work_and_answer(waiting.get())

    waiting = queue.SimpleQueue()
    for _ in range(int(setting("workers"))):
        threading.Thread(target=serve_queue, daemon=True).start()
    selector = selectors.DefaultSelector()
    selector.register(listener, selectors.EVENT_READ)
    while True:
        for key, _ in selector.select():
            if key.fileobj is listener:
                selector.register(listener.accept()[0], selectors.EVENT_READ)
            elif has_request(key.fileobj):
                waiting.put(key.fileobj)
            else:
                selector.unregister(key.fileobj).fileobj.close()


def serve_lent_connections(borrowing):
    while True:
        _, (descriptor,), _, _ = socket.recv_fds(borrowing, 1, 1)
        with socket.socket(fileno=descriptor) as connection:
            if has_request(connection):
                work_and_answer(connection)


def serve_with_processes(listener):
    """Connections persist, so the parent lends one out for each request."""
    lending, borrowing = socket.socketpair(type=socket.SOCK_DGRAM)
    for _ in range(int(setting("workers"))):
        if os.fork() == 0:
            serve_lent_connections(borrowing)
    events, connections = select.epoll(), {}
    events.register(listener, select.EPOLLIN)
    while True:
        for descriptor, _ in events.poll():
            if descriptor == listener.fileno():
                connection, _ = listener.accept()
                connections[connection.fileno()] = connection
                # Edge-triggered, so that a request left for a worker is reported only once.
                events.register(connection, select.EPOLLIN | select.EPOLLET)
            elif has_request(connections[descriptor], socket.MSG_PEEK):
                socket.send_fds(lending, [b"."], [descriptor])
            else:
                events.unregister(descriptor)
                connections.pop(descriptor).close()


SHAPES = {
    "loop": lambda listener: asyncio.run(serve_with_asyncio(listener, work_in_loop)),
    "pool": serve_with_pool,
    "executor": lambda listener: asyncio.run(serve_with_asyncio(listener, work_in_executor)),
    "processes": serve_with_processes,
    "threads": lambda listener: serve_each_connection(listener, socketserver.ThreadingTCPServer),
    "forks": lambda listener: serve_each_connection(listener, socketserver.ForkingTCPServer),
}


def main():
    serve = SHAPES[sys.argv[1]]
    listener = socket.create_server(("127.0.0.1", int(setting("port"))), backlog=socket.SOMAXCONN)
    print(listener.getsockname()[1], flush=True)
    serve(listener)


if __name__ == "__main__":
    main()
