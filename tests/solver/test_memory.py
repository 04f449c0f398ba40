import subprocess
import sys

import pytest

from netgraph.solver.memory import available_memory

V1, V2 = "sys/fs/cgroup/memory", "sys/fs/cgroup"
SYSTEMS = {
    "version 2, limited above its own group": {
        "proc/self/cgroup": "0::/job/step\n",
        f"{V2}/job/step/memory.max": "max\n",
        f"{V2}/job/memory.max": "9000\n",
        f"{V2}/job/memory.current": "6000\n",
        f"{V2}/job/memory.stat": "anon 4000\nactive_file 500\ninactive_file 1500\n",
    },
    "version 1, in a container that sees only its own group": {
        "proc/self/cgroup": "5:cpu,cpuacct:/docker/a\n4:memory:/docker/a\n0::/\n",
        f"{V1}/memory.limit_in_bytes": "9000\n",
        f"{V1}/memory.usage_in_bytes": "6000\n",
        f"{V1}/memory.stat": "inactive_file 1\ntotal_inactive_file 2000\n",
    },
    "a limit alone": {"proc/self/cgroup": "0::/\n", f"{V2}/memory.max": "5000\n"},
}


@pytest.mark.parametrize("files", SYSTEMS.values(), ids=SYSTEMS)
def test_a_control_group_leaves_its_limit_less_what_it_cannot_free(files, tmp_path):
    assert available_memory(tmp_path) > 10**6
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_memory(tmp_path) == 5000


UNDER_ULIMIT = """
import resource, psutil, numpy as np
from netgraph.solver.memory import available_memory

limit = psutil.Process().memory_info().vms + 300 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, resource.getrlimit(resource.RLIMIT_AS)[1]))
room = available_memory()
print(np.empty(room, dtype=np.uint8).size // 2**20)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_the_room_under_ulimit_can_be_had():
    done = subprocess.run([sys.executable, "-c", UNDER_ULIMIT], capture_output=True, check=True)
    assert 100 < int(done.stdout) < 300
