import pytest

from experiments.__main__ import app
from mosp._cli.terminal import run_app


@pytest.fixture
def experiments():
    """Run `python -m experiments` in this process, and return its exit code."""

    def call(*arguments):
        with pytest.raises(SystemExit) as ended:
            run_app(app, "experiments", list(map(str, arguments)))
        return ended.value.code or 0

    return call
