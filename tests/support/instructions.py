"""Reading what the compiler made of a kernel."""

import platform
import re

import pytest

needs_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="it reads x86 instructions")


def assert_only_vector_arithmetic(function):
    assembly = function.inspect_asm(function.signatures[0])
    kinds = re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul|add|div)([ps])s\b", assembly)
    assert kinds.count("p") > 8
    assert "s" not in kinds
