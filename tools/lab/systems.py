"""What opstat says of a whole system whose jobs are a server's requests."""
import tempfile

from lab.opstat import OPSTAT, Json, run_json
from lab.processes import sh
from lab.services import Service


def observe(server: Service, *arguments: object, users: int, think: float, requests: int) -> Json:
    """Covers exactly that many requests of each user, through a recording."""
    with tempfile.TemporaryDirectory(prefix="opstat-", dir="/dev/shm") as folder:
        sh(OPSTAT, "record", f"{folder}/r", *arguments, "--jobs", server.label, "--",
           *server.load_command(users, think, requests=requests, exponential=True))
        (observation,) = run_json("report", f"{folder}/r")
    return observation


def resources(system: Json) -> dict[str, Json]:
    return {each["name"]: each for each in system["resources"]}
