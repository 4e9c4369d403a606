"""Reaching a server by SFTP: the user's configuration, host keys, and connections that fail."""
import os
import re
import subprocess

import pytest

from harness import Repository, assert_same_tree, needs_root, random_bytes, write_tree
from places import SSH_CONFIG, SSH_PORT, assert_holds, assert_keeps_contract, leases, make_repository, stand_in_for_ssh
from relay import Relay

DATA = random_bytes(6 << 20)


@pytest.fixture
def place(sftp):
    return sftp


def configured(tool, first="", **changes):
    """The environment for a changed ssh configuration. ssh takes the first value of each setting."""
    path = tool.work / "ssh_config"
    text = SSH_CONFIG.read_text().replace("Host 127.0.0.1", "Host *").replace("BatchMode yes\n", "")
    for name in changes:
        text = re.sub(f"^{name} .*\n", "", text, flags=re.MULTILINE)
    path.write_text(first + "".join(f"{name} {value}\n" for name, value in changes.items()) + text)
    return {"DEDUPBAK_SSH_CONFIG": path}


def through(tool, relay):
    return configured(tool, Port=relay.port, HostKeyAlias=f"[127.0.0.1]:{SSH_PORT}")


def modest_server(tool, bad_range="0 0"):
    return stand_in_for_ssh(tool, "modest-ssh", BAD_RANGE=bad_range)


def test_an_alias_a_login_setup_and_a_path_in_the_home(tool, sftp):
    env = configured(tool, "Host nas.localhost\nHostName 127.0.0.1\nRequestTTY force\nRemoteCommand true\n"
                           "Host *\n")
    relative = sftp.path.relative_to(os.environ["SFTP_ROOT"])
    tool.sibling(None, location=f"sftp://nas.localhost/~/{relative}", env=env)
    assert (sftp.path / "config").is_file()


def test_the_locations_user_and_port_rank_above_the_configuration(repo, sftp):
    with Relay(SSH_PORT) as relay:
        location = f"sftp://{os.environ['SFTP_USER']}@127.0.0.1:{SSH_PORT}{sftp.path}"
        repo.run("-r", location, "snapshots", env=configured(repo, User="nobody", Port=relay.port))
        assert relay.connections == 0


def test_a_key_from_the_agent(repo):
    socket = f"{SSH_CONFIG.parent}/agent-{os.getpid()}"
    env = configured(repo, IdentityFile="none", IdentitiesOnly="no", IdentityAgent="SSH_AUTH_SOCK")
    assert "check the user and the key" in repo.run("snapshots", status=1, env=env).err
    repo.run("snapshots", env=env, prefix=["ssh-agent", "-a", socket, "sh", "-c", 'ssh-add -q "$0" && "$@"',
                                           SSH_CONFIG.parent / "client_key"])


@pytest.mark.parametrize("checking", ["ask", "no"])
def test_an_unknown_host_key_is_refused(tool, sftp, checking):
    env = configured(tool, UserKnownHostsFile=tool.work / "known", StrictHostKeyChecking=checking)
    result = Repository(tool, sftp.location, env=env).run("init", "--no-encrypt", status=1)
    assert "Host key verification failed" in result.err and "connect once with ssh" in result.err
    assert not sftp.path.parent.exists() and not (tool.work / "known").exists()


def test_without_a_terminal_no_passphrase_is_asked_for(repo):
    key = repo.work / "key"
    key.write_bytes((SSH_CONFIG.parent / "client_key").read_bytes())
    key.chmod(0o600)
    subprocess.run(["ssh-keygen", "-q", "-p", "-a1", "-N", "passphrase", "-f", key], check=True)
    write_tree(repo.work, {"ask": "#!/bin/sh\necho passphrase\n"})
    (repo.work / "ask").chmod(0o700)
    env = {**configured(repo, IdentityFile=key), "SSH_ASKPASS": repo.work / "ask",
           "SSH_ASKPASS_REQUIRE": "force"}
    assert "Permission denied" in repo.run("snapshots", status=1, env=env, start_new_session=True).err


def test_the_connection_is_not_left_behind_for_others_to_share(repo):
    socket = SSH_CONFIG.parent / f"master-{os.getpid()}"
    repo.run("snapshots", env=configured(repo, ControlMaster="auto", ControlPath=socket, ControlPersist=5))
    assert not socket.exists()


def test_no_ssh_program(repo):
    assert "install the OpenSSH client" in repo.run("snapshots", status=1, env={"PATH": repo.home}).err


@pytest.mark.parametrize("is_silent", [False, True], ids=["closed", "silent"])
def test_it_reconnects(repo, sftp, is_silent):
    with Relay(SSH_PORT) as relay:
        env = {**through(repo, relay), "DEDUPBAK_NETWORK_TIMEOUT": "2s"}
        relay.is_silent_when_cut = is_silent
        relay.cuts = [1 << 20]
        snapshot = repo.backup("--stdin", "data", input=DATA, env=env)
        assert relay.connections >= 2
        relay.cuts = [relay.bytes + (1 << 20)]
        assert repo.run("cat", snapshot, "data", env=env).stdout == DATA
        assert not relay.cuts
    assert not list(sftp.path.glob("*/*.tmp")) and not leases(sftp)


def test_a_server_with_no_extensions_and_short_reads(tool, sftp):
    assert_keeps_contract(tool, sftp.location, modest_server(tool))


def test_parity_mends_a_bad_sector_of_the_server(repo, sftp):
    data = DATA[:2 << 20]
    repo.backup("--stdin", "data", input=data)
    [container] = (sftp.path / "data").iterdir()
    content, inode = container.read_bytes(), container.stat().st_ino
    env = modest_server(repo, "409600 413696")
    result = repo.run("cat", "latest", "data", env=env)
    assert result.stdout == data and "corrected from its parity" in result.err
    assert repo.json("check", "--read-data", status=4, env=env)["objects_mendable"] == 1
    repo.run("repair", env=env)
    assert container.read_bytes() == content and container.stat().st_ino != inode


def test_what_the_server_cannot_read_is_set_aside_whole(repo, sftp):
    data = DATA[:2 << 20]
    repo.backup("--stdin", "data", input=data)
    [container] = (sftp.path / "data").iterdir()
    content = container.read_bytes()
    repo.run("repair", status=4, env=modest_server(repo, "1600000 1800000"))
    assert (sftp.path / "damaged" / f"{container.name}.data").read_bytes() == content
    assert not container.exists()
    assert repo.json("backup", "--stdin", "data", input=data)["bytes_added"] < 0.7 * len(data)


@pytest.mark.parametrize("denied", ["opendir", "readdir", "rename", "remove"])
def test_a_refusal_is_not_taken_for_absence_or_success(repo, sftp, denied):
    repo.run("forget", repo.backup("--stdin", "data", input="text"))
    result = repo.run("prune", status=1, env={**modest_server(repo), "DENIED": denied})
    assert "Permission denied" in result.err and sftp.names("data")


@pytest.mark.parametrize("garble, cause", [
    ("no-handle", "malformed"), ("no-data", "malformed"), ("too-much-data", "malformed"),
    ("wrong-type", "does not fit"), ("bare-status", "status 4"),
    ("no-name", "malformed"), ("short-listing", "malformed"),
])
def test_a_garbled_answer_is_not_taken_for_absence_or_damage(repo, sftp, garble, cause):
    repo.run("forget", repo.backup("--stdin", "data", input="text"))
    result = repo.run("prune", status=1, env=stand_in_for_ssh(repo, "garbling-ssh", GARBLE=garble))
    assert cause in result.err and sftp.names("data")


def test_a_server_with_few_handles(repo):
    source = repo.work / "source"
    for number in range(14):
        repo.backup(write_tree(source, {f"file{number}": random_bytes(1_300_000, number)}))
    write_tree(repo.work, {"ssh": "#!/bin/sh\nexec prlimit --nofile=13 /usr/lib/openssh/sftp-server\n"})
    (repo.work / "ssh").chmod(0o700)
    repo.run("restore", "latest", "--to", "out", "--threads", 2,
             env={"PATH": f"{repo.work}:{repo.env['PATH']}", "XDG_CACHE_HOME": repo.work / "new"})
    assert_same_tree(source, repo.work / "out")


def test_a_login_script_that_prints(tool, sftp):
    write_tree(tool.work, {"ssh": "#!/bin/sh\necho Welcome\nexec cat >/dev/null\n"})
    (tool.work / "ssh").chmod(0o700)
    env = {"PATH": f"{tool.work}:{tool.env['PATH']}"}
    assert "login script" in tool.run("snapshots", "-r", sftp.location, status=1, env=env).err


def test_foreign_files_and_linked_objects(repo, sftp):
    snapshot = repo.backup("--stdin", "data", input=DATA)
    container = next((sftp.path / "data").iterdir())
    container.symlink_to(container.rename(sftp.path.parent / "elsewhere"))
    write_tree(sftp.path / "data", {".DS_Store": "", "lost+found": None})
    (sftp.path / "data" / "dangling").symlink_to("nowhere")
    assert_holds(repo, snapshot, "data", DATA)


@needs_root
def test_a_full_disk_can_be_pruned(tool, sftp):
    disk = sftp.path.parent
    disk.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=4m", "tmpfs", disk], check=True)
    try:
        repository = make_repository(tool, sftp)
        old = repository.backup("--stdin", "old", input=DATA[:1 << 20])
        assert "may be full" in repository.run("backup", "--stdin", "new", input=DATA, status=1).err
        subprocess.run(["cp", "/dev/zero", disk / "filler"], capture_output=True)
        repository.run("forget", old)
        repository.run("prune")
        assert not sftp.names("data")
        repository.run("check", "--read-data")
    finally:
        tool.repositories.clear()
        subprocess.run(["umount", "--lazy", disk], check=True)
