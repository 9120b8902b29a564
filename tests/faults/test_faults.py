import ast

import pytest

from tests.faults.faults import FAULTS


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_it_can_still_be_planted(fault):
    (path,) = fault.files()
    source = path.read_text()
    assert ast.dump(ast.parse(source.replace(fault.right, fault.wrong))) != ast.dump(ast.parse(source))
