"""The back ends' common suite, tests/unit/test_backend.c, on each server; and a second S3 server."""
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import Repository, assert_same_tree, random_bytes, write_tree
from places import another_host, assert_keeps_contract, free_port


def test_contract(tool, place):
    assert_keeps_contract(tool, place.location, {**place.env, "AWS_ENDPOINT_URL": os.environ["AWS_ENDPOINT_URL"]})


@pytest.fixture(scope="module")
def minio(tmp_path_factory):
    """The environment that leads to a second server, whose makers read S3's documents for themselves."""
    if not shutil.which("minio"):
        pytest.skip("needs minio")
    script, directory = Path(__file__).with_name("minio-server"), tmp_path_factory.mktemp("minio")
    try:
        said = subprocess.run([script, "start", directory, str(free_port())], check=True, text=True,
                              stdout=subprocess.PIPE).stdout
        yield dict(line.removeprefix("export ").split("=", 1) for line in said.splitlines())
    finally:
        subprocess.run([script, "stop", directory], check=True)
        shutil.rmtree(directory)


def test_contract_on_minio(tool, minio):
    assert_keeps_contract(tool, "s3://contract", minio, cases=["unprepared", "prepared", "taken"])


def test_a_repositorys_life_on_minio_with_encryption_and_a_storage_class(tool, minio):
    repo = Repository(tool, "s3://life/repo", env={
        **minio, "DEDUPBAK_S3_STORAGE_CLASS": "REDUCED_REDUNDANCY", "DEDUPBAK_S3_SSE": "aws:kms",
        "DEDUPBAK_S3_SSE_KMS_KEY_ID": "test-key"})
    repo.run("init", "--no-encrypt")
    source = write_tree(tool.work / "source", {"old": random_bytes(500_000), "kept": random_bytes(500_000, 1)})
    repo.backup(source)
    (source / "old").unlink()
    repo.backup(source)
    repo.run("forget", "--keep-last", 1, "--prune")
    host = another_host(repo)
    host.run("check", "--read-data")
    host.run("restore", "latest", "--to", "out")
    assert_same_tree(source, host.work / "out")
    assert "key" in repo.run("backup", source, status=1, env={"DEDUPBAK_S3_SSE_KMS_KEY_ID": "other",
                                                              "DEDUPBAK_NETWORK_TIMEOUT": "1s"}).err
