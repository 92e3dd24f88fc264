import shutil

import pytest

from cpfr_batch.cli.main import main
from tests.publishing.exports.chain import write_chain
from tests.support import Published


@pytest.fixture(scope="session")
def one_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("chain")
    write_chain(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["run", "--config", "cpfr.toml"]) == 0
    return folder


@pytest.fixture
def chain(one_run, cpfr, tmp_path):
    """The chain's inputs and its run, in the working directory."""
    shutil.copytree(one_run, tmp_path, dirs_exist_ok=True)
    return Published("out")


@pytest.fixture
def export(chain, cpfr):
    def call(format, to, *flags, code=0):
        return cpfr("export", "out", "--format", format, "--to", to, *flags, code=code)

    return call
