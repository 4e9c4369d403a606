"""The repositories in tests/formats, and the rescue program."""
import json
import runpy
import shutil
import sys

import pytest

from harness import IS_ROOT, PROJECT, Repository

FORMATS = PROJECT / "tests" / "formats"
RESCUE = PROJECT / "rescue" / "dedupbak-rescue"
take_inventory = runpy.run_path(str(FORMATS / "inventory.py"))["take_inventory"]

PINNED = {f"{index.parent.name}/{name}": facts for index in sorted(FORMATS.glob("*/repositories.json"))
          for name, facts in json.loads(index.read_text()).items()}
each_pinned = pytest.mark.parametrize("name", PINNED)


def copy_of(tool, name):
    """As git gives it: without its empty folders."""
    password = "".join(PINNED[name]["passwords"][:1])
    repo = Repository(tool, shutil.copytree(FORMATS / name, tool.work / "pinned"), password)
    tool.repositories.append(repo)
    return repo


def rescuer(repo):
    """Runs the rescue program as `repo` runs the binary."""
    program = Repository(repo, repo.location)
    program.binary = shutil.copy(RESCUE, repo.work)
    program.command_line = lambda args, prefix=(): [*prefix, sys.executable, program.binary, *map(str, args)]
    return program


def inventory_of(name, snapshot):
    return json.loads(((FORMATS / name).parent / snapshot["inventory"]).read_text())


def restore_status(inventory):
    return 3 if "privileged" in inventory and not IS_ROOT else 0


def assert_matches(inventory, restored, ignored=()):
    """An ordinary user can restore neither owners nor what lies in privileged/."""
    ignored = {*ignored, *([] if IS_ROOT else ["owner"])}

    def comparable(paths):
        return {path: {key: value for key, value in facts.items() if key not in ignored}
                for path, facts in paths.items() if IS_ROOT or not path.startswith("privileged/")}

    assert comparable(take_inventory(restored)) == comparable(inventory)
