"""The command's help follows from the table of policies."""

import pytest

from scn.cli import main
from scn.engine.caching._table import POLICIES


@pytest.mark.parametrize("command", ["compare", "plan"])
def test_the_help_lists_every_policy_and_option(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    text = capsys.readouterr().out
    assert [name for name in POLICIES if f"\n  {name} " not in text] == []
    assert "q=0.1" in text and "period, memory" in text
