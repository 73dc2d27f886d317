"""Builds the tests' peers in other languages."""

import os
import shlex
import signal

import pytest
from support import BUILD, run


@pytest.fixture(scope="session")
def build_c(tmp_path_factory):
    def build(source, *flags):
        program = tmp_path_factory.mktemp("c") / "program"
        compiler = [*shlex.split(os.environ.get("CC", "cc")), "-Wall", "-Wextra", "-Werror"]
        library = flags or [f"-L{BUILD}", f"-Wl,--disable-new-dtags,-rpath,{BUILD}", "-lreowolf"]
        run(*compiler, "-Iinclude", "-Itests/support", source, "-o", program, *library)
        return program

    return build


@pytest.fixture(scope="session")
def silent_names(build_c, tmp_path_factory):
    """The environment of a process whose lookup of `slow.test` never ends, and asks nobody."""
    names = tmp_path_factory.mktemp("names")
    (names / "slow.test").write_text("silence")
    library = build_c("tests/support/names.c", "-shared", "-fPIC", "-ldl")
    return {"LD_PRELOAD": str(library), "TEST_NAMES": str(names)}


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A run in the background inherits SIGINT as ignored, and would pass that on."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
