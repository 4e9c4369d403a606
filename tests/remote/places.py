"""Places for repositories on the two servers, and hosts that use them."""
import glob
import os
import socket
import subprocess
import uuid
from pathlib import Path

import bucket
from harness import BINARY, Repository, Tool

SSH_CONFIG = Path(os.environ["SFTP_CONFIG"])
SSH_PORT = int(os.environ["SFTP_PORT"])


class S3Place:
    def __init__(self, proxy):
        self.proxy = proxy
        self.bucket = f"b{uuid.uuid4().hex[:12]}"
        self.location = f"s3://{self.bucket}/repo"
        self.env = {**bucket.KEYS, "AWS_ENDPOINT_URL": proxy.endpoint}

    def names(self, folder):
        return [key.rsplit("/", 1)[1] for key in bucket.list_keys(self.bucket, f"repo/{folder}/")]

    def remove(self, path):
        bucket.call("DELETE", f"/{self.bucket}/repo/{path}")

    def let_pass(self, seconds):
        self.proxy.clock_lead += seconds


class SftpPlace:
    def __init__(self):
        self.path = Path(os.environ["SFTP_ROOT"]) / uuid.uuid4().hex[:12] / "repo"
        self.location = f"sftp://127.0.0.1{self.path}"
        self.env = {"DEDUPBAK_SSH_CONFIG": str(SSH_CONFIG)}

    def names(self, folder):
        return sorted(os.listdir(self.path / folder))

    def remove(self, path):
        (self.path / path).unlink()

    def let_pass(self, seconds):
        for lease in (self.path / "locks").iterdir():
            os.utime(lease, (0, lease.stat().st_mtime - seconds))


def make_repository(tool, place, *init_args, **options):
    return tool.sibling(None, *init_args, location=place.location, env=place.env, **options)


def another_host(repository, location=None, **env):
    """The same repository, used with no local state in common."""
    work = repository.work / f"host-{uuid.uuid4().hex[:8]}"
    work.mkdir()
    tool = Tool(work)
    return Repository(tool, location or repository.location,
                      env={**repository.env, **tool.env, "DEDUPBAK_REPO": location or repository.location,
                           **env})


def with_clock(offset):
    """The environment of a host whose date is off, such as by "+2h"."""
    library, = glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")
    return {"LD_PRELOAD": library, "FAKETIME": offset, "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "NO_FAKE_STAT": "1", "ASAN_OPTIONS": "exitcode=99:verify_asan_link_order=0"}


def leases(place):
    return [name for name in place.names("locks") if name.endswith((".shared", ".exclusive"))]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def stand_in_for_ssh(tool, script, **env):
    """The environment in which a script of this folder is taken for ssh."""
    folder = tool.work / script
    if not folder.exists():
        folder.mkdir()
        (folder / "ssh").symlink_to(Path(__file__).with_name(script))
    return {"PATH": f"{folder}:{tool.env['PATH']}", **env}


def assert_keeps_contract(tool, location, env, cases=(None,)):
    """`cases` are those of tests/unit/test_backend.c, or None for all."""
    for case in cases:
        done = subprocess.run([BINARY.parent / "tests" / "unit" / "test_backend"], **tool.launch_options(
            {**env, "DEDUPBAK_TEST_LOCATION": location, "CK_RUN_CASE": case}))
        assert done.returncode == 0, (done.stdout + done.stderr).decode()


def assert_holds(repository, snapshot, name, content):
    assert another_host(repository).run("cat", snapshot, name).stdout == content
