import subprocess
import sys

import psutil
import pytest

from napari_gibbs.jobs import limits
from napari_gibbs.jobs.memory import PROGRAM_BYTES, Budget

V2 = {"memory.max": "9000", "memory.current": "7000", "memory.stat": "anon 5\ninactive_file 3000"}
V1 = {"memory.limit_in_bytes": "9000", "memory.usage_in_bytes": "7000"}
V1 |= {"memory.stat": "inactive_file 1\ntotal_inactive_file 2000\ntotal_active_file 1000"}


@pytest.mark.parametrize(
    ("line", "folder", "files"),
    [
        ("0::/job/step", "job/step", V2),
        ("0::/job/step", "job", V2),
        ("0::/", "", V2 | {"memory.max": "max", "memory.high": "9000"}),
        ("3:cpu:/x\n4:memory:/docker/outside", "memory", V1),
    ],
)
def test_a_control_group_limits_the_budget(tmp_path, monkeypatch, line, folder, files):
    (tmp_path / "cgroup").write_text(line, encoding="utf-8")
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (tmp_path / folder / name).write_text(text, encoding="utf-8")
    monkeypatch.setattr(limits, "PROCESS", tmp_path)
    monkeypatch.setattr(limits, "CGROUPS", tmp_path)
    assert limits.free_bytes() == 5000
    assert Budget.of("8GB").total == PROGRAM_BYTES + 5000


@pytest.mark.skipif(not psutil.LINUX, reason="only Linux enforces these")
@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_process_limit_does_too(kind):
    code = (
        f"import resource; resource.setrlimit(resource.{kind}, (10**9, 10**9))\n"
        "from napari_gibbs.jobs.limits import free_bytes\n"
        "print(len(bytes(int(0.95 * free_bytes()))))"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", code])) < 10**9
