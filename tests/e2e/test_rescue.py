"""The rescue program, which knows only the format page, against what the binary writes."""
import hashlib
import hmac
import os
import runpy
import struct

import pytest

from damage import objects, overwrite, random_files, repository_files
from harness import assert_same_tree, awkward_tree, random_bytes, write_tree
from pinned import PINNED, RESCUE, assert_matches, copy_of, each_pinned, inventory_of, rescuer, restore_status
from restoring import contents
from terminal import Terminal

NO_PASSWORD = {"DEDUPBAK_PASSWORD": None}


def rescue(repo, *paths, snapshot="latest", target="rescued", **options):
    result = rescuer(repo).run("restore", repo.path, snapshot, target, *paths, **options)
    assert "Traceback" not in result.err
    return result


@each_pinned
def test_it_lists_and_restores_the_pinned_repositories(tool, name):
    repo, snapshots = copy_of(tool, name), PINNED[name]["snapshots"]
    before = repository_files(repo)
    for line, snapshot in zip(rescuer(repo).run("snapshots", repo.path).out.splitlines(), snapshots, strict=True):
        record, inventory = snapshot["record"], inventory_of(name, snapshot)
        assert line.startswith(f"{record['id']}  {record['time'][:10]} 12:00:00 UTC  example  /home/example  ")
        assert ",".join(record["tags"]) in line and ("incomplete" in line) == bool(record["errors"])
        rescue(repo, snapshot=record["id"][:8], target=record["id"], status=restore_status(inventory))
        assert_matches(inventory, repo.work / record["id"], ignored=["no_dump"])
    assert repository_files(repo) == before


def test_it_restores_awkward_files_from_a_new_repository(repo):
    source = awkward_tree(repo.work / "awkward")
    repo.backup(source)
    rescue(repo)
    assert_same_tree(source, repo.work / "rescued")


@pytest.mark.damages_repository
def test_a_user_gets_hard_links_out_of_a_closed_directory(user_repo):
    def tree(forger):
        link = b"\2" + counted(bytes(16))
        closed = forger.directory(b"a", [forger.file(b"first", b"text", mode=0o6755, fields=link)], mode=0)
        return [closed, forger.file(b"second", b"text", mode=0o6755, fields=link)]

    forge(user_repo, tree)
    rescue(user_repo)
    info = (user_repo.work / "rescued" / "second").stat()
    assert (info.st_nlink, info.st_mode & 0o7777) == (2, 0o755), "another's set-ID bits must not pass to this user"


@pytest.mark.damages_repository
def test_it_warns_of_a_file_that_kept_changing(repo):
    forge(repo, lambda forger: [forger.file(b"torn", b"text", fields=b"\4" + counted(b"\1"))])
    assert "torn: kept changing" in rescue(repo).err
    assert contents(repo.work / "rescued") == {"torn": b"text"}


def test_it_warns_when_a_password_was_expected(repo, source):
    repo.backup(write_tree(source, {"file": "1"}))
    assert "has been replaced" in rescue(repo, env={"DEDUPBAK_PASSWORD": "secret"}).err


def test_a_closed_repository_is_not_taken_for_a_missing_one(user_repo):
    user_repo.path.chmod(0)
    result = rescue(user_repo, status=1)
    user_repo.path.chmod(0o700)
    assert "permission denied" in result.err


def test_it_restores_only_the_paths_that_are_named(repo, source):
    repo.backup(write_tree(source, {"a/b/c": "1", "a/d": "2", "ab": "3", "e": "4"}))
    result = rescue(repo, "a/b/", "./e", "a/absent", status=1)
    assert contents(repo.work / "rescued") == {"a/b/c": b"1", "e": b"4"}
    assert result.err == "dedupbak-rescue: a/absent: not found in the snapshot\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_it_reads_a_password_file_as_the_binary_does(tool, encoding):
    repo = copy_of(tool, "1/password")
    (tool.work / "password").write_bytes((PINNED["1/password"]["passwords"][1] + "\r\nmore\n").encode(encoding))
    repo.run("snapshots", "--password-file", "password", env=NO_PASSWORD)
    rescuer(repo).run("snapshots", repo.path, "--password-file", "password", env={"DEDUPBAK_PASSWORD": "another"})


def test_it_asks_for_the_password_at_a_terminal(tool):
    repo, password = copy_of(tool, "1/password"), PINNED["1/password"]["passwords"][1]
    terminal = Terminal(rescuer(repo), "snapshots", repo.path, env=NO_PASSWORD)
    terminal.answer("Password: ", password + "\n")
    shown = terminal.finish()
    assert "/home/example" in shown and password not in shown


def test_a_refusal_names_its_cause_and_makes_nothing(tool):
    repo = copy_of(tool, "1/password")
    forgotten = PINNED["1/password"]["forgotten"][0]["record"]["id"]
    assert "needs a password" in rescue(repo, env=NO_PASSWORD, status=6).err
    assert "wrong password" in rescue(repo, env={"DEDUPBAK_PASSWORD": "another"}, status=6).err
    assert "absent: No such file" in rescue(repo, "--password-file", "absent", status=1).err
    assert "no readable snapshots match" in rescue(repo, snapshot=forgotten, status=1).err
    assert "home exists" in rescue(repo, target="home", status=1).err
    assert "it has no config" in rescuer(repo).run("snapshots", "home", status=7).err
    assert not (tool.work / "rescued").exists()


@pytest.mark.damages_repository
def test_it_uses_the_second_copies(repo, source):
    repo.backup(write_tree(source, {"file": "text"}))
    overwrite(repo.path / "config", 100, 8)
    overwrite(objects(repo, "keys")[0], 100, 8)
    record, copy = objects(repo, "snapshots")
    record.unlink()
    rescue(repo)
    assert_same_tree(source, repo.work / "rescued")
    overwrite(copy, 100, 8)
    assert f"{copy.name}: its seal is broken" in rescuer(repo).run("snapshots", repo.path, status=4).err


@pytest.mark.damages_repository
@pytest.mark.parametrize("loses_manifest", [False, True])
def test_it_names_the_damaged_files_and_restores_the_others(tool, source, loses_manifest):
    repo = tool.sibling("repo", "--parity", "0")
    repo.backup(random_files(source, 12, 500000))
    container = objects(repo, "data")[0]
    overwrite(container, 0, 8)
    if loses_manifest:
        overwrite(container, -8, 8)
    result = rescue(repo, status=4)
    lost = {name for name in contents(source) if f"{name}: not restored" in result.err}
    assert 0 < len(lost) < 12 and ("frame by frame" in result.err) == loses_manifest
    assert contents(repo.work / "rescued") == {name: data for name, data in contents(source).items()
                                               if name not in lost}


def varint(number):
    return bytes([number]) if number < 0x80 else bytes([number & 0x7f | 0x80]) + varint(number >> 7)


def counted(data):
    return varint(len(data)) + data


class Forger:
    """Writes what the binary never would, with the repository's own keys."""

    def __init__(self, repo):
        self.program = runpy.run_path(str(RESCUE))
        self.path = repo.path
        self.opened = self.program["Repository"](repo.path, None, None)
        self.chunks = {"data": [], "meta": []}

    def seal(self, kind, name, plain, salt=bytes(16), role=0, offset=0):
        key = self.program["Key"](self.opened.header, self.opened.master_key, salt, self.program[kind.upper()], name)
        return key.cipher.encrypt(struct.pack("<IQ", role, offset), plain, None)

    def envelope(self, kind, name, content):
        salt = random_bytes(16)
        return salt + self.seal(kind, name, (struct.pack("<I", len(content)) + content).ljust(480, b"\0"), salt)

    def content(self, kind, chunk, stored=None):
        chunk_id = hmac.digest(self.opened.id_keys[self.program[kind.upper()]], chunk, "sha1")
        self.chunks[kind].append((chunk_id, stored or chunk))
        return varint(len(chunk)) + b"\0" + chunk_id

    def entry(self, name, entry_type, body, mode=0o755):
        return counted(name) + bytes([entry_type]) + varint(mode) + varint(54321) * 2 + bytes(4) + body

    def file(self, name, data, stored=None, mode=0o644, fields=b""):
        return self.entry(name, 1, self.content("data", data, stored) + fields, mode)

    def directory(self, name, entries, mode=0o755):
        return self.entry(name, 2, self.content("meta", b"".join(map(counted, entries))) + bytes(2), mode)

    def write_container(self, kind, chunk_id, chunk):
        name, block = hashlib.sha256(chunk_id).hexdigest()[:32], b"\0\1" + counted(chunk)
        filled = block + bytes(-(len(block) + 36) % 64)
        manifest = varint(len(filled) + 36) + b"\1" + chunk_id + varint(len(chunk))
        padding = bytes(-(len(filled) + 36 + 16 + len(manifest) + 36) % 65536)
        parts = (struct.pack("<I", len(block)), filled, padding, manifest, struct.pack("<I", len(manifest)))
        container = b""
        for role, part in enumerate(parts, 1):
            container += self.seal(kind, name, part, role=role, offset=len(container))
        (self.path / kind / name).write_bytes(container)


def forge(repo, make_entries):
    forger, name = Forger(repo), "ab" * 16
    record = b"\4" + counted(b"/") + b"\5" + counted(forger.directory(b"", make_entries(forger)))
    for kind, chunks in forger.chunks.items():
        for chunk in chunks:
            forger.write_container(kind, *chunk)
    (repo.path / "snapshots" / name).write_bytes(forger.envelope("snapshot", name, record))
    repo.own(repo.path)


@pytest.mark.damages_repository
def test_it_checks_chunks_against_their_ids(repo):
    forge(repo, lambda forger: [forger.file(b"a\x1b[2J", b"right", stored=b"wrong"), forger.file(b"b", b"sound")])
    result = rescue(repo, status=4)
    assert "a\\x1b[2J: not restored" in result.err and "does not match its ID" in result.err
    assert contents(repo.work / "rescued") == {"b": b"sound"}


@pytest.mark.damages_repository
@pytest.mark.parametrize("case", ["up", "slash", "absolute", "through-link"])
def test_it_stays_inside_the_target(repo, case):
    outside = write_tree(repo.work / "outside", {})

    def tree(forger):
        planted = [forger.file(b"planted", b"text")]
        bad = {"up": [forger.directory(b"..", [forger.directory(b"..", planted)])],
               "slash": [forger.file(b"../../planted", b"text")],
               "absolute": [forger.file(os.fsencode(outside / "planted"), b"text")],
               "through-link": [forger.entry(b"x", 3, counted(os.fsencode(outside))), forger.directory(b"x", planted)]}
        return [forger.directory(b"bad", bad[case]), forger.file(b"later", b"sound")]

    forge(repo, tree)
    assert "bad: the rest of this directory is not restored: it lists the illegal name" in rescue(repo, status=4).err
    assert not list(repo.work.rglob("planted"))
    assert contents(repo.work / "rescued") == {"later": b"sound"}


@pytest.mark.damages_repository
def test_it_refuses_a_feature_that_it_lacks(repo):
    forger = Forger(repo)
    config = forger.envelope("config", forger.opened.id.hex(), b"\1" + counted(b"later"))
    (repo.path / "config").write_bytes(forger.opened.header + config)
    assert "needs the feature 'later'" in rescue(repo, status=1).err
