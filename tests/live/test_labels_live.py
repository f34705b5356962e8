"""Labels of real cgroups once opstat has dropped its privileges, with a mock of /var."""
import json
import re
import subprocess

import pytest

from lab.exporters import exporter
from lab.opstat import OPSTAT
from lab.processes import background, sh, wait_until
from lab.tenants import Tenant, scratch_cgroup

EARLY, LATE, IN_POD = (digit * 64 for digit in "abc")
POD = "kubepods/burstable/pod74c13223-5a00-11e9-b385-42010a80018d"
# The machine's own settings of Docker could point away from the mock.
HIDE = ('mount --bind "$0" /var && { [ ! -d /etc/docker ] || mount -t tmpfs none /etc/docker; } '
        '&& exec "$@"')


class Machine:
    def __init__(self, var, cgroup):
        self.var, self.cgroup = var, cgroup
        self.program = ["unshare", "--mount", "sh", "-c", HIDE, var, OPSTAT]
        var.chmod(0o755)
        (var / "lib/docker").mkdir(mode=0o710, parents=True)
        (var / "log/containers").mkdir(parents=True)
        (var / "log").chmod(0o700)
        self.name_container(EARLY, "early")

    def name_container(self, container, name):
        folder = self.var / "lib/docker/containers" / container
        folder.mkdir(mode=0o710, parents=True)
        (folder / "config.v2.json").write_text(json.dumps({"Name": f"/{name}"}))

    def name_newcomers(self):
        self.name_container(LATE, "late")
        (self.var / f"log/containers/db-0_shop_pg-{IN_POD}.log").touch()

    def work_in(self, paths):
        for path in paths:
            folder = self.cgroup / path
            folder.mkdir(parents=True, exist_ok=True)
            sh(*Tenant(folder, folder).command("sleep", 0.01))

    def own(self, labels):
        prefix = f"/{self.cgroup.name}/"
        return {name.removeprefix(prefix): label for name, label in labels
                if name.startswith(prefix)}


@pytest.fixture
def machine(tmp_path):
    with scratch_cgroup() as cgroup:
        yield Machine(tmp_path, cgroup)


def test_root_without_capabilities_names_containers_that_start_later(machine):
    expected = {"system.slice/db.service": "db.service", "lxc.payload.web": "web",
                f"system.slice/docker-{EARLY}.scope": "early", f"docker/{LATE}": "late",
                f"{POD}/{IN_POD}": "shop/db-0/pg", "bell\a.service": None}
    found = {}
    with background(*machine.program, "--by", "cgroup", "--format", "json", "cpu", 0.1,
                    stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        machine.name_newcomers()
        machine.work_in(expected)
        for _, line in zip(range(600), process.stdout):
            found |= machine.own((owner["name"], owner["label"])
                                 for cpu in json.loads(line)["stations"] for owner in cpu["owners"])
            if len(found) == len(expected):
                break
    del expected["bell\a.service"]
    assert found == {**expected, "bell?.service": "bell?.service"}


def test_serve_as_nobody_keeps_the_names_it_knew_and_learns_those_of_pods(machine):
    expected = {f"docker/{EARLY}": "early", f"docker/{LATE}": f"docker {LATE[:12]}",
                f"{POD}/{IN_POD}": "shop/db-0/pg"}
    with exporter("--by", "cgroup", "cpu", program=machine.program) as served:
        def labels():
            return machine.own(re.findall(r'^opstat_owner_info{.*owner="(.*?)",label="(.*?)"',
                                          served.page(), re.M))

        machine.name_newcomers()
        machine.work_in(expected)
        wait_until(lambda: len(labels()) == len(expected), "the owners' series")
        assert labels() == expected
